"""What building, checking and converting share."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from fnmatch import fnmatchcase

import store
from rgt.errors import DatabaseError, InputError


@contextmanager
def database_errors() -> Iterator[None]:
    try:
        yield
    except store.StoreError as error:
        raise DatabaseError(str(error)) from error


def size_text(n_bytes: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"


def require_suffix(location: str) -> None:
    """The name of a new database chooses its container."""
    if not location.lower().endswith((".zarr", ".h5", ".hdf5")):
        raise InputError(
            f"A new database's name ends in .zarr (a folder) or .h5 (one file). Rename {location}."
        )


def select_codes(known: Sequence[str], patterns: Iterable[object], owner: str) -> list[str]:
    """The known codes that match any pattern, in their own order. Every pattern must match."""
    chosen: set[str] = set()
    for pattern in map(str, patterns):
        matches = [code for code in known if fnmatchcase(code, pattern)]
        if not matches:
            near = get_close_matches(pattern.upper(), known, 1)
            listed = ", ".join(known[:8]) + (", ..." if len(known) > 8 else "")
            mend = f"Did you mean {near[0]}?" if near else f"Choose among {listed}."
            raise InputError(f"{owner} has no station {pattern!r}. {mend}")
        chosen.update(matches)
    if not chosen:
        raise InputError("The list of stations is empty. Name at least one, or leave it out for all.")
    return [code for code in known if code in chosen]
