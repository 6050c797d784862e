"""What a user may say about a file that does not describe itself."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, TypedDict

from pydantic import Field

from rgt.earth.models import ModelLike
from rgt.support.errors import InputError
from rgt.support.schema import Number, Section, Texts


class ReadingOptions(Section):
    """What a file may leave unsaid."""

    format: str | None = None
    columns: list[str] | None = None
    units: dict[str, str] = Field(default_factory=dict)
    projection: str | None = None


class ModelOptions(ReadingOptions):
    columns: list[str] | list[list[str]] | None = None  # type: ignore[assignment]
    background: object = None
    blend_km: Annotated[Number, Field(ge=0)] | None = None
    fill_value: Number | None = None
    variables: dict[str, str] = Field(default_factory=dict)


class StationOptions(ReadingOptions):
    select: Texts | None = None


class TopographyOptions(Section):
    """What an elevation grid may leave unsaid."""

    projection: str | None = None
    units: str | None = None
    columns: list[str] | None = None
    variable: str | None = None


class ModelKeywords(TypedDict, total=False):
    """`ModelOptions` as the keywords of `read_model`."""

    format: str | None
    columns: Sequence[str] | Sequence[Sequence[str]] | None
    units: Mapping[str, str]
    projection: str | None
    background: ModelLike | None
    blend_km: float | None
    fill_value: float | None
    variables: Mapping[str, str]


class StationKeywords(TypedDict, total=False):
    """`StationOptions` as the keywords of `read_stations`."""

    format: str | None
    columns: Sequence[str] | None
    units: Mapping[str, str]
    projection: str | None
    select: str | Sequence[str] | None


def list_setting(key: str, values: Sequence[str]) -> str:
    """A setting as advice, to be pasted anywhere in a project file or, less its section, into a call."""
    return f"{key} = {json.dumps(list(values), ensure_ascii=False)}"


def table_setting(key: str, values: Mapping[str, str]) -> str:
    """The same for a table, which TOML and Python write differently."""
    pairs = ", ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in values.items())
    keyword = f"{key.partition('.')[2]}={json.dumps(dict(values), ensure_ascii=False)}"
    return f"{key} = {{ {pairs} }} (in Python, {keyword})"


def choose_format(name: str | None, known: Collection[str], setting: str) -> str | None:
    """The format that the user names, in lower case; None if it is left to the file's content."""
    if name is None:
        return None
    if name.lower() not in known:
        raise InputError(f"{setting} is {name!r}. Choose from {', '.join(known)}, or leave it out.")
    return name.lower()
