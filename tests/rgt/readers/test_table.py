import pytest

from rgt.readers import text
from rgt.readers.table import Table
from tests.support.input_files import refusal, saved


def numbers(folder, content, width=3):
    return Table(saved(folder, content)).numbers(range(width), width).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "1.5 2400 3\n4 5.25 6\n",
        "1.5\t\t2400\t3\n4\t\t5.25\t6\n",
        "1.5 \t2400 3 # top\n4\t5.25  6 ! bottom\n",
        "1,5 2400 3\n4 5,25 6\n",
        "1.5, 2400, 3\n4, 5.25, 6\n",
        "1,5;2.400,0;3\n;;\n4;5,25;6\n",
        '1.5,"2,400.0",3\n4,5.25,6\n',
        "１．５|2.4D3|3\n4|5.25|6\n",
        "A model of 1977, in 2 layers\n-----\n1.5 2400 3\n% comment\n4 5.25 6\n",
    ],
)
def test_same_numbers_however_they_are_parted(tmp_path, content):
    assert numbers(tmp_path, content) == [[1.5, 2400, 3], [4, 5.25, 6]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1.5 2.4O 3\n4 5 6\n7 8 9\n", "line 1: '2.4O' is not a number"),
        ("a,b,c\n#DIV/0!,2,3\n4,5,6\n", "line 2: '#DIV/0!'"),
        ("1 2 3\n\n4 5\n", "line 3: The row has 2 cells"),
        ('1.5,"2,400",3\n', "'2,400' is ambiguous"),
        ("1,5;12.000;3.0e15\n", "'12.000' is ambiguous"),
        ('1,2,3\n4,"5,6\n7,8,9\n', "never closed"),
    ],
)
def test_faulty_row_is_refused_and_never_dropped(tmp_path, content, cause):
    assert cause in refusal(numbers, tmp_path, content)


def test_quoted_cell_may_hold_a_delimiter_and_a_line_break(tmp_path):
    rows = Table(saved(tmp_path, 'a,b,c\n1,2,"Lummi, \nWA"\n3,4,x\n')).rows()
    assert list(rows) == [(2, ["1", "2", "Lummi, WA"]), (4, ["3", "4", "x"])]


def test_rows_and_line_numbers_survive_reading_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 20)
    content = "# comment\n" * 9 + "".join(f"{n} 1 2\n" for n in range(50))
    assert [row[0] for row in numbers(tmp_path, content)] == list(range(50))
    assert "line 60:" in refusal(numbers, tmp_path, content + "x 1 2\n")
