"""What all stations of a database share."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from rgt.earth.geography import Frame, SourceVolume
from rgt.support.aliases import JsonObject


@dataclass(frozen=True)
class Header:
    """The attributes at the root of a database. docs/format.md describes each."""

    frame: Frame
    volume: SourceVolume
    max_frequency_hz: float
    duration_s: float
    dt: float
    lead_samples: int  # before the origin time
    tail_samples: int  # after the duration, over which the traces are brought to rest
    n_samples: int
    settings: JsonObject
    program_version: str
    ground_in_m: list[float] | None = None  # its least and greatest height over the volume, with topography

    @property
    def model_hangs(self) -> bool:
        """Whether the model's depths count from the ground, and so differ from those of sources."""
        return self.settings.get("model.depth_from") == "surface"

    @classmethod
    def from_attrs(cls, attrs: JsonObject) -> Header:
        volume = SourceVolume(**{name: tuple(bounds) for name, bounds in attrs["volume"].items()})
        values = {name: attrs[name] for name in cls.__dataclass_fields__ if name != "ground_in_m"}
        values.update(frame=Frame(**attrs["frame"]), volume=volume, ground_in_m=attrs.get("ground_in_m"))
        return cls(**values)

    def to_attrs(self) -> JsonObject:
        attrs = {name: value for name, value in asdict(self).items() if value is not None}
        return attrs | {"volume": {name: list(bounds) for name, bounds in asdict(self.volume).items()}}
