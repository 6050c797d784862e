"""Checks shared by the plain types."""

import math

from rgt.support.errors import InputError

EARTH_RADIUS_IN_M = 6_371_000.0  # the mean radius
# The Challenger Deep and Everest, in m above sea level, each with some room for a survey's errors.
LOWEST_IN_M, HIGHEST_IN_M = -11_500.0, 9_000.0
MAX_SUBSOURCES = 2_000_000  # a judgement: a slip in a spacing fails at once instead of filling the memory


def finite(value: object, name: str) -> float:
    """`value` as a float, or an error that names it."""
    try:
        number = float(value)  # type: ignore[arg-type]  # the try is the check
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}. Give a number.") from None
    if not math.isfinite(number):
        raise InputError(f"{name} is {number}. Give a finite number.")
    return number


def position(latitude: float, longitude: float, depth_in_m: float, owner: str) -> tuple[float, float, float]:
    """A place no higher than a mountain, as floats."""
    latitude = finite(latitude, f"{owner} latitude")
    longitude = finite(longitude, f"{owner} longitude")
    depth = finite(depth_in_m, f"{owner} depth")
    if not -90 <= latitude <= 90:
        raise InputError(
            f"{owner} latitude {latitude:.8g} is not within −90..90°. Are latitude and longitude swapped?"
        )
    if not -180 <= longitude <= 360:
        raise InputError(f"{owner} longitude {longitude:.8g} is not within −180..360°. Give degrees east.")
    if depth < -HIGHEST_IN_M:
        raise InputError(
            f"{owner} depth {depth / 1e3:g} km is above the surface of any mountain. Depth is positive down."
        )
    if depth > EARTH_RADIUS_IN_M:
        raise InputError(f"{owner} depth {depth / 1e3:g} km exceeds the Earth's radius. Check its unit.")
    return latitude, longitude, depth
