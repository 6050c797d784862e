"""Files, text and numbers, however they were saved. All text is decoded here."""

from __future__ import annotations

import codecs
import glob
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from rgt.support.aliases import Location
from rgt.support.errors import InputError

# Limits that turn a wrong file or folder into a quick error. Judgements, far above any real input.
MAX_TEXT_BYTES = 500_000_000
MAX_FILES = 100_000

_HEAD_BYTES = 200_000  # read to tell a format: a judgement, with room for long headers
_BLOCK_CHARACTERS = 4_000_000  # held at a time; it bounds memory and changes no result
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The first bytes of gzip, zip (also .xlsx), bzip2, xz and .xls.
ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"BZh9", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\ufeff\u200b", "")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("−–", "-")
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A)
_FORTRAN_AND_COMMA = str.maketrans("dD,", "ee.")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII in every code page, so bytes that are not UTF-8 belong to a name or a comment."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("rgt-windows-1252", _as_windows_1252)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Start the message of any InputError raised inside with this file or line."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def as_path(path: object) -> Path:
    """A user's path, with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, but got {path!r:.60}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for an unknown user)


def expand(path: object, folder: Path = Path()) -> list[Path]:
    """The files that a file name, a folder or a glob stands for, relative to `folder`."""
    path = as_path(path)
    if os.path.isdir(folder / path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        found = [file for file in (folder / path).iterdir() if not file.name.startswith(".")]
    elif os.path.exists(folder / path) or not glob.has_magic(str(path)):  # noqa: PTH110
        return [folder / path]
    else:
        found = [folder / name for name in glob.glob(str(path), root_dir=folder, recursive=True)]  # noqa: PTH207
    if len(found) > MAX_FILES:
        raise InputError(f"{path} holds {len(found):,} files, over the limit of {MAX_FILES:,}. Use a glob.")
    if not (files := sorted(file for file in found if file.is_file())):
        raise InputError(f"No file is found at {folder / path}. Check the path.")
    return files


def first_bytes(path: Path, count: int = _HEAD_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("This is a folder or a device. Give a file.")
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError("No such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"The file cannot be read: {getattr(error, 'strerror', error)}.") from None


def file_stamp(path: Path) -> str:
    """Changes when the file does."""
    return f"{path.stat().st_size} {path.stat().st_mtime_ns}"


def read_head(path: Path) -> str:
    """The first whole lines of a text file: enough to tell its format."""
    start = first_bytes(path)
    text = _tidy(start.decode(_encoding(start), "rgt-windows-1252"))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if len(start) < _HEAD_BYTES else text.rpartition("\n")[0] or text


def read_blocks(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> Iterator[str]:
    """The text in pieces that end at the ends of lines."""
    encoding = _encoding(first_bytes(path))
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(
            f"The file has {size / 1e6:,.0f} MB, over the limit of {max_bytes / 1e6:,.0f} MB for its kind. "
            "Cut it down; a model of any size can be given as netCDF."
        )
    with path.open(encoding=encoding, errors="rgt-windows-1252") as file:
        while block := file.read(_BLOCK_CHARACTERS):
            yield _tidy(block + file.readline())


def read_text(path: Location, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Text in UTF-8, -16, -32 or Windows-1252, with plain line ends, blanks and minus signs."""
    return "".join(read_blocks(as_path(path), max_bytes))


def read_lines(path: Path, comments: tuple[str, ...] = ("#", "!")) -> list[tuple[int, str]]:
    """Numbered, stripped lines that are neither blank nor comments."""
    lines = enumerate((line.strip() for line in read_text(path).split("\n")), start=1)
    return [(number, line) for number, line in lines if line and not line.startswith(comments)]


def read_xml(path: Path) -> BytesIO:
    """An XML file as UTF-8, whatever it declares."""
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path)).lstrip()
    if "<!ENTITY" in text:
        raise InputError("The XML declares entities, which are not expanded. Remove its DOCTYPE.")
    return BytesIO(text.encode())


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """A number that may have a Fortran exponent or a decimal comma."""
    if not is_number(cell):
        raise InputError(f"{cell!r:.40} is not a number. Correct it.")
    return float(cell.translate(_FORTRAN_AND_COMMA))


def one_line(error: BaseException) -> str:
    """Another library's complaint, fit for one of our messages."""
    return " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__


def _encoding(start: bytes) -> str:
    if not start.strip():
        raise InputError("The file is empty.")
    if start.startswith(ARCHIVES):
        raise InputError("The file is an archive or a spreadsheet. Unpack it, or save it as CSV.")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start.rstrip(b"\0"):
        return "utf-8"
    for encoding, low, high in (
        ("utf-16-le", start[::2], start[1::2]),
        ("utf-16-be", start[1::2], start[::2]),
    ):
        if b"\0" not in low and high.count(0) > len(high) / 2:
            return encoding
    raise InputError("The file is binary, in no format that can be read here.")


def _tidy(text: str) -> str:
    text = text.rstrip("\x1a\0")
    return text if text.isascii() else text.translate(_LOOKALIKES)
