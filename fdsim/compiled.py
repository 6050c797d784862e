"""How kernels are compiled: without the GIL, and cached on disk wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from fdsim.caching import KernelCache

# Fusing multiply and add is allowed; reordering sums is not, so results do not depend on the tiling.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., object], *, allocates: bool = False) -> Any:
    """Compile an entry point. numba caches it beside the source, or else in the user's cache folder.

    numba notices only edits to the file that holds the entry point: after editing a helper in
    another, delete the `__pycache__` folders.
    """
    options: dict[str, Any] = _OPTIONS | {"_nrt": allocates}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither folder is writable
        compiled._cache = KernelCache(function)
    return compiled


def allocating_kernel(function: Callable[..., object]) -> Any:
    """Like `kernel`, for a function that makes arrays and so needs reference counting."""
    return kernel(function, allocates=True)


def inline(function: Callable[..., object]) -> Any:
    """Compile a helper that dissolves into the kernels that call it."""
    options: dict[str, Any] = {
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "_nrt": False,
    }
    return numba.njit(**_OPTIONS, **options)(function)
