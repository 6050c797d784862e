"""The JSON records that describe a store, a volume and a part. Each carries its own checksum."""

import json
import re
from typing import Any

from google_crc32c import value as crc32c

from store.errors import DamagedError, NotAStoreError, StoreError, VersionError, damaged
from store.layout import Layout

Record = dict[str, Any]

FORMAT = "rgtdb"
FORMAT_VERSION = 1
VOLUMES = "stations"
_NAME = re.compile(r"(?!\.+$|__|zarr\.json$)[A-Za-z0-9_.+-]{1,100}")


def seal(record: Record) -> Record:
    """The record as JSON will return it, with its checksum."""
    plain = json.loads(json.dumps(record))
    return {**plain, "checksum": _checksum(plain)}


def is_sealed(record: object) -> bool:
    return isinstance(record, dict) and record.get("checksum") == _checksum(record)


def checked(record: Any, what: str) -> Record:
    if not is_sealed(record):
        raise damaged(what, "its description fails its checksum")
    return record


def root_record(attrs: Record, array_names: list[str]) -> Record:
    arrays = sorted(checked_name(name) for name in array_names)
    return seal({"format": FORMAT, "format_version": FORMAT_VERSION, "arrays": arrays, "attrs": attrs})


def volume_record(layout: Layout, attrs: Record) -> Record:
    return seal({"layout": layout.to_json(), "attrs": attrs})


def checked_root(record: Any, location: str) -> Record:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise not_a_store(location)
    # The version comes first: a later format may be sealed in another way.
    if record.get("format_version") != FORMAT_VERSION:
        raise VersionError(
            f"{location} has format version {record.get('format_version')}, and this release reads "
            f"version {FORMAT_VERSION}. Upgrade rgtdb to a newer release."
        )
    if not is_sealed(record):
        raise DamagedError(
            f"{location} is damaged: its settings fail their checksum. "
            "Undo any edit, restore it from a copy, or build a new database."
        )
    return record


def not_a_store(location: str) -> NotAStoreError:
    return NotAStoreError(f"{location} is not an rgt database, and was left as it is. Give another path.")


def is_name(name: str) -> bool:
    """Whether the text can name a folder, an object key and an HDF5 group as it stands."""
    return _NAME.fullmatch(name) is not None


def checked_name(name: str) -> str:
    if not is_name(name):
        raise StoreError(f"{name!r} cannot be a name in a database. Use letters, digits and . _ + - only.")
    return name


def part_key(name: str, force: int) -> str:
    return f"{VOLUMES}/{name}/force{force}"


def _checksum(record: Record) -> int:
    content = {key: value for key, value in record.items() if key != "checksum"}
    return crc32c(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())
