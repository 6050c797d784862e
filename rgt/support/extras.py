"""The optional parts of an install."""

from importlib.util import find_spec

from rgt.support.errors import RgtError

_MODULES = {"fmt": ("clarabel",), "server": ("fastapi", "uvicorn"), "topography": ("rasterio",)}


class MissingExtraError(RgtError, ImportError):
    """A call needs packages that were not installed. The message gives the command that installs them."""


def require_extra(extra: str, purpose: str) -> None:
    if not all(map(find_spec, _MODULES[extra])):
        raise MissingExtraError(
            f"{purpose} needs the {extra} extra. In a clone of rgtdb, run: pip install '.[{extra}]'"
        )
