"""Named byte strings under one root: a local folder here, a URL in `store.remote`."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Protocol

from store.errors import StoreError

Span = tuple[int, int]  # offset and length in bytes

TEMPORARY_SUFFIX = ".rgt~"


class Files(Protocol):
    location: str

    def read(self, key: str) -> bytes | None:
        """The content, or None if there is no such file."""

    def read_spans(self, key: str, spans: Sequence[Span]) -> list[bytes]:
        """Byte ranges. Those of a missing or truncated file come back short."""

    def size(self, key: str) -> int | None:
        """Bytes in the file, or None if there is none."""

    def children(self, key: str) -> list[str] | None:
        """Names directly under a folder, or None where folders cannot be listed."""

    def write(self, key: str, content: bytes, *, replace: bool = True) -> bool:
        """Write all or nothing. Without `replace`, the first writer wins and others get False."""

    def stream(self, key: str) -> AbstractContextManager[IO[bytes]]:
        """Write a large file piece by piece, under a key that no other writer uses."""

    def delete(self, key: str) -> None:
        """Remove a file or a whole folder, if it exists."""


def is_url(location: str) -> bool:
    return "://" in location


def normalised(location: str | os.PathLike[str]) -> str:
    """A URL or an absolute path, which means the same in another process."""
    text = os.fspath(location).removeprefix("file://")
    return text.rstrip("/") if is_url(text) else str(Path(text).expanduser().resolve())


def files_at(location: str) -> Files:
    if is_url(location):
        from store.remote import RemoteFiles

        return RemoteFiles(location)
    return LocalFiles(location)


@contextmanager
def reporting(action: str, location: object) -> Iterator[None]:
    """Turn the system's refusal into a StoreError."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = "Free some disk space and run the same command again" if full else "Check the path and access"
        location = re.sub(rf"[./]\w+{TEMPORARY_SUFFIX}$", "", str(location))
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise StoreError(f"Cannot {action} {location}: {cause}. {mend}.") from error


def sync_folder(folder: Path) -> None:
    """Make new names survive a power cut, on the file systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def publish(temporary: Path, path: Path, *, replace: bool) -> bool:
    """Give a finished file its name, in one step. False if the name is taken and must be kept."""
    if replace:
        temporary.replace(path)
    else:
        try:
            os.link(temporary, path)
        except FileExistsError:
            return False
        except OSError as error:
            if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
                raise
            if path.exists():  # a file system without hard links
                return False
            temporary.replace(path)
    sync_folder(path.parent)
    return True


_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)


class LocalFiles:
    """`Files` in a folder. The folder itself is never created here, so a removed store stays removed."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._root = Path(location or "/")

    def read(self, key: str) -> bytes | None:
        with reporting("read", self.location), suppress(*_ABSENT), self._open(key) as file:
            return file.read()
        return None

    def read_spans(self, key: str, spans: Sequence[Span]) -> list[bytes]:
        with reporting("read", self.location), suppress(*_ABSENT), self._open(key) as file:
            return [os.pread(file.fileno(), length, offset) for offset, length in spans]
        return [b""] * len(spans)

    def _open(self, key: str) -> IO[bytes]:
        return open(f"{self.location}/{key}", "rb", buffering=0)  # noqa: PTH123 (pathlib is slower)

    def size(self, key: str) -> int | None:
        with reporting("read", self.location), suppress(*_ABSENT):
            return (self._root / key).stat().st_size
        return None

    def children(self, key: str) -> list[str]:
        with reporting("read", self.location), suppress(*_ABSENT):
            return sorted(os.listdir(f"{self.location}/{key}"))  # noqa: PTH208
        return []

    def write(self, key: str, content: bytes, *, replace: bool = True) -> bool:
        with reporting("write to", self.location):
            with suppress(FileNotFoundError):  # another build swept the temporary file away
                return self._write(key, content, replace)
            return self._write(key, content, replace)

    def _write(self, key: str, content: bytes, replace: bool) -> bool:
        temporary = f"{key}.{secrets.token_hex(4)}{TEMPORARY_SUFFIX}"
        try:
            with self._create(temporary) as file:
                file.write(content)
            return publish(self._root / temporary, self._root / key, replace=replace)
        finally:
            (self._root / temporary).unlink(missing_ok=True)

    @contextmanager
    def stream(self, key: str) -> Iterator[IO[bytes]]:
        with reporting("write to", self.location):
            with self._create(key) as file:
                yield file
            sync_folder((self._root / key).parent)

    @contextmanager
    def _create(self, key: str) -> Iterator[IO[bytes]]:
        for folder in reversed(Path(key).parents[:-1]):
            (self._root / folder).mkdir(exist_ok=True)
        with (self._root / key).open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())

    def delete(self, key: str) -> None:
        path = self._root / key
        with reporting("write to", self.location):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)  # another build may be deleting it too
            else:
                path.unlink(missing_ok=True)
