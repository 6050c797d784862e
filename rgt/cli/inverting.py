"""What the inversion commands share."""

import json
from typing import Annotated, Any

import typer

from rgt.cli.common import flag

Records = Annotated[
    str,
    typer.Argument(
        metavar="RECORDS", help="A file, a folder or a quoted glob. {event} stands for each event's name."
    ),
]
Inventory = Annotated[str | None, flag("FILES", "StationXML, for records in counts.")]
Units = Annotated[str | None, flag("UNIT", "Of corrected records: m, cm, m/s, cm/s, ...")]
Seed = Annotated[int, flag("N", "Of the bootstrap.")]


def records_of(event: str, pattern: str) -> str:
    return pattern.replace("{event}", event)


def json_file(content: Any) -> bytes:
    return json.dumps(content, indent=2).encode() + b"\n"
