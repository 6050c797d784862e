"""Text tables: where the rows start, what parts their cells, and the numbers in them."""

from __future__ import annotations

import csv
import itertools
import math
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rgt.readers.text import MAX_TEXT_BYTES, is_number, read_blocks, read_head, to_number
from rgt.support.arrays import Array
from rgt.support.errors import InputError
from rgt.support.progress import progress

# Judgements: rows kept as text, and rows and bytes kept as numbers, that fit in a few GB of memory.
MAX_ROWS = 1_000_000
MAX_NUMERIC_ROWS = 50_000_000
MAX_NUMERIC_BYTES = 4_000_000_000

_COMMENTS = ("#", "%", "!", "//", "```")
_CELL_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TRAILING_COMMENT = re.compile(rf"\s(?!{_CELL_ERROR.pattern})(#|!|//).*")
_NO_VALUE = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-", "--", "half-space", "halfspace", "∞"})
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<mark>[ ,.'’])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([.,]\d+)?")
_TITLE = re.compile(r"[A-Z][a-z]+( \w+)* [a-z]{2,}( \w+)*")  # such as "Stations of 2002 to 2005"
_ROWS_SAMPLED = 200  # rows that tell the delimiter and the decimal mark; a judgement
_LONGEST_QUOTE = 10_000  # characters, beyond which a quotation mark is taken as never closed; a judgement

_Converters = dict[int | str, Callable[[str], float]]


class Table:
    """Rows of cells, under any titles, comments and header, and under any line that matches `after`."""

    def __init__(self, path: Path, after: str | None = None) -> None:
        self.path = path
        lines = [line.strip(" ") for line in read_head(path).split("\n")]
        marked = (index + 1 for index, line in enumerate(lines) if after and re.search(after, line, re.I))
        skipped = max(marked, default=0)
        candidates = [line for line in lines[skipped:] if not _is_blank(line) or "\t" in line.strip()]
        self.delimiter = _delimiter(candidates[:_ROWS_SAMPLED])
        self._head = lines
        self._start_at(skipped + self._first_row(lines[skipped:]))

    def _start_at(self, start: int) -> None:
        self._start = start
        self.preamble = [line for line in self._head[:start] if line.strip(',;|\t "')]
        """The lines above the first row."""
        below = self._rows_in(start + 1, self._head[start:])
        self.sample = [cells for _, cells in itertools.islice(below, _ROWS_SAMPLED)]
        """The cells of the first rows."""
        self._decimal_marks = _decimal_marks([cell for cells in self.sample for cell in cells])

    def split(self, line: str) -> list[str]:
        """The cells of a line, less any empty ones at its end."""
        try:
            if self.delimiter:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            elif '"' in line:
                cells = next(csv.reader([" ".join(line.split())], delimiter=" "))
            else:
                return _TRAILING_COMMENT.sub("", line).split()
        except csv.Error as error:
            raise InputError(f"A line cannot be split into cells ({error}). Is this a table?") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells."""
        for first, lines in self._blocks(MAX_TEXT_BYTES, MAX_ROWS):
            yield from self._rows_in(first, lines)

    def skip_rows(self, count: int) -> None:
        """Start below the first rows, which hold something else."""
        rows = self._rows_in(self._start + 1, self._head[self._start :])
        self._start_at(list(itertools.islice(rows, count))[-1][0])

    def start_below(self, header: str) -> None:
        """What lies under a header is a row, even if it is too faulty to look like one."""
        self._start_at(max(index for index in range(self._start) if self._head[index] == header) + 1)

    def start_with(self, row: str) -> None:
        """Start at a line of the preamble that is a row after all."""
        self._start_at(self._head.index(row))

    def number(self, cell: str) -> float:
        """The number in a cell; NaN for an empty one."""
        if cell.lower() in _NO_VALUE:
            return math.nan
        if not is_number(cell) and (grouped := _GROUPED.fullmatch(cell)):
            cell = cell.replace(grouped["mark"], "")
        if _THOUSANDS.fullmatch(cell) and self._decimal_marks - set(cell):
            raise InputError(
                f"{cell!r} is ambiguous, as other numbers have another decimal mark. "
                "Use one decimal mark and no thousands mark."
            )
        return to_number(cell)

    def numbers(self, columns: Sequence[int], width: int) -> Array:
        """These columns, shaped (rows, columns), of a table whose rows have `width` cells."""
        unused: _Converters = {n: _ignore for n in range(width) if n not in columns}
        blocks, characters, size = [], 0, self.path.stat().st_size
        with progress(f"Reading {self.path.name}") as report:
            for first, lines in self._blocks(MAX_NUMERIC_BYTES, MAX_NUMERIC_ROWS):
                block = self._plain_numbers(lines, unused)
                if block is not None and block.shape[1] == width:
                    blocks.append(block[:, columns])
                else:
                    rows = [self._numbers_in(*row, columns, width) for row in self._rows_in(first, lines)]
                    blocks.append(np.reshape(rows, (-1, len(columns))))
                characters += sum(map(len, lines)) + len(lines)
                report(min(characters / size, 1.0))
        return np.concatenate(blocks)

    def fit(self, cells: list[str], width: int) -> list[str]:
        """A row with exactly `width` cells. Only a delimiter can mark a cell as empty."""
        if len(cells) > width or (len(cells) < width and not self.delimiter):
            raise InputError(
                f"The row has {len(cells)} cells, but the table has {width} columns. Correct it."
            )
        return cells + [""] * (width - len(cells))

    def _plain_numbers(self, lines: list[str], unused: _Converters) -> Array | None:
        """The fast path, for lines with nothing unusual in them."""
        lines = [line for line in lines if line[:1].isdigit() or not _is_blank(line)]
        if "," in self._decimal_marks or not lines:
            return None
        try:
            return np.loadtxt(
                lines, delimiter=self.delimiter or None, comments=None, converters=unused, ndmin=2
            )
        except ValueError:
            return None

    def _numbers_in(self, line: int, cells: list[str], columns: Sequence[int], width: int) -> list[float]:
        try:
            cells = self.fit(cells, width)
            return [self.number(cells[index]) for index in columns]
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None

    def _blocks(self, max_bytes: int, max_rows: int) -> Iterator[tuple[int, list[str]]]:
        seen = 0
        for block in read_blocks(self.path, max_bytes):
            lines = block.removesuffix("\n").split("\n")
            skipped = max(0, self._start - seen)
            if seen + len(lines) > max_rows + self._start:
                raise InputError(f"The table has more rows than the limit of {max_rows:,}. Cut it down.")
            yield seen + skipped + 1, lines[skipped:]
            seen += len(lines)

    def _rows_in(self, first: int, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        numbered = enumerate(lines, start=first)
        for number, line in numbered:
            if self._is_skipped(line := line.strip(" ")):
                continue
            while self.delimiter and line.count('"') % 2 and f'{self.delimiter}"' in self.delimiter + line:
                _, more = next(numbered, (0, None))  # a quoted cell may hold a line break
                if more is None or len(line) > _LONGEST_QUOTE:
                    raise InputError(f"line {number}: A quotation mark is never closed. Remove it.")
                line += " " + more
            yield number, self.split(line)

    def _is_skipped(self, line: str) -> bool:
        """Files that were joined repeat their header."""
        return _is_blank(line) or line in self.preamble[-3:]

    def _first_row(self, lines: list[str]) -> int:
        """A row has two or more numbers, and few words beyond those of a typical row.

        The test is loose, so that a first row with a typing error is refused and not taken for a title.
        """
        counts = {}
        for index, line in enumerate(lines):
            cells = [] if _is_blank(line) else [cell for cell in self.split(line) if cell]
            if (numbers := sum(map(is_number, cells))) >= 2 and not (
                _TITLE.fullmatch(line) and not self.delimiter
            ):
                counts[index] = numbers, len(cells) - numbers
            if len(counts) == _ROWS_SAMPLED:
                break
        if not counts:
            raise InputError("The file has no rows of numbers, and is in no format that can be read here.")
        usual_words = statistics.median_low(words for _, words in counts.values())
        return next(index for index, (numbers, words) in counts.items() if numbers > words - usual_words)


def _ignore(cell: str) -> float:
    return 0.0


def _is_blank(line: str) -> bool:
    """Nothing but separators, a rule, or a comment."""
    content = line.lstrip(',;|\t "')
    return not content.strip("-=+*_~|:,;\t ") or (
        content.startswith(_COMMENTS) and not _CELL_ERROR.match(content)
    )


def _decimal_marks(cells: list[str]) -> set[str]:
    """Numbers such as 1,200 or 1.200 could hold a thousands mark, and count only if no others tell."""
    numbers = [
        cell for cell in cells if re.search("[.,]", cell) and (is_number(cell) or _GROUPED.fullmatch(cell))
    ]
    telling = [cell for cell in numbers if not _THOUSANDS.fullmatch(cell)]
    return {re.findall("[.,]", cell)[-1] for cell in telling or numbers}


def _numbers_parted(line: str, mark: str) -> int:
    cells = line.split(mark) if mark else line.split()
    return sum(is_number(cell.strip(' \t"')) for cell in cells)


def _delimiter(lines: list[str]) -> str:
    """The mark that parts two or more numbers from the other cells in most lines; "" for blanks."""
    marks = (*";|,", "")
    rows = [
        line for line in lines if not _is_blank(line) and any(_numbers_parted(line, m) >= 2 for m in marks)
    ]

    def parts_most(mark: str) -> bool:
        return 2 * sum(_numbers_parted(row, mark) >= 2 for row in rows) > len(rows)

    for mark in ";|":
        if parts_most(mark):
            return mark
    if parts_most("\t") and not any(row.count(",\t") > 1 for row in rows):
        return "" if _tabs_only_align(lines, [row for row in rows if "\t" in row]) else "\t"
    return "," if parts_most(",") and not all(map(_commas_are_decimal, rows)) else ""


def _commas_are_decimal(row: str) -> bool:
    words = row.split()
    return (len(words) > 2 or "," not in row) and all(is_number(word) for word in words if "," in word)


def _tabs_only_align(lines: list[str], rows: list[str]) -> bool:
    """Typed tables mix tabs with blanks, or repeat them. Exported ones have the same cells in every row."""
    cells = [[cell.split() for cell in row.split("\t")] for row in rows]
    if any(len(words) > 1 and all(map(is_number, words)) for row in cells for words in row):
        return True
    has_header = any(line.count("\t") == rows[0].count("\t") for line in lines[: lines.index(rows[0])])
    if has_header and len({len(row) for row in cells}) == 1:
        return False
    return not all(map(all, cells)) or len({len(row.split()) for row in rows}) == 1
