import pytest

import rgt
from rgt.cli.output import write_files


def test_nothing_is_written_if_one_file_is_in_the_way(tmp_path):
    (tmp_path / "b").write_bytes(b"mine")
    files = {tmp_path / "new" / "a": b"1", tmp_path / "b": b"2"}
    with pytest.raises(rgt.InputError, match="--overwrite"):
        write_files(files, overwrite=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]

    write_files(files, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == files


def test_file_where_a_folder_is_needed_is_refused(tmp_path):
    (tmp_path / "out").write_bytes(b"mine")
    with pytest.raises(rgt.InputError, match="is a file"):
        write_files({tmp_path / "out" / "a": b""}, overwrite=True)
