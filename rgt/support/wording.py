"""Sizes, counts, lists and times, for a person to read."""

from collections.abc import Sequence
from datetime import timedelta


def size_text(n_bytes: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:  # which would round to 1000
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"


def counted(count: int, noun: str) -> str:
    """As in "1 station" and "1,200 stations"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def clock_text(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def depth_words(depth_in_m: float, style: str, from_sea_level: bool = False) -> str:
    """As in "3 km deep" or "1.2 km above sea level", with the number in a format `style`."""
    where = "above sea level" if depth_in_m < 0 else "below sea level" if from_sea_level else "deep"
    return f"{abs(depth_in_m) / 1e3:{style}} km {where}"
