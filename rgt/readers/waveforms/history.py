"""What ObsPy's `stats.processing` says was done to a trace."""

import re
from typing import Any

from rgt.filters import Band

_CALCULUS = re.compile(r": (integrate|differentiate)\(")
_CORRECTION = re.compile(r": (remove_response|remove_sensitivity|simulate)\(")
_CORNERS = re.compile(r"(?:'freq\w*':|args=\()([^':]*)")
_NUMBER = re.compile(r"(?<![\w.])\d*\.?\d+(?:e[+-]?\d+)?")
# How far a corner must lie from a band. A causal filter turns the phase long before it lowers the gain.
_CLEARANCE = {"zero-phase": 1.5, "causal": 5.0}


def _steps(trace: Any) -> list[str]:
    return trace.stats.get("processing", [])


def is_corrected(trace: Any) -> bool:
    return any(map(_CORRECTION.search, _steps(trace)))


def derivatives_taken(trace: Any) -> int:
    """Differentiations less integrations since the trace's kind was stated."""
    found = filter(None, map(_CALCULUS.search, _steps(trace)))
    return sum(1 if step[1] == "differentiate" else -1 for step in found)


def forget_derivatives(trace: Any) -> None:
    trace.stats.processing = [step for step in _steps(trace) if not _CALCULUS.search(step)]


def filter_near(trace: Any, band: Band) -> str | None:
    """Words for a filter that has changed the trace within `band`, if any has."""
    for step in _steps(trace):
        if ": filter(" in step:
            phase = "zero-phase" if "'zerophase': True" in step else "causal"
            for corner in map(float, _NUMBER.findall(" ".join(_CORNERS.findall(step)))):
                if band[0] / _CLEARANCE[phase] < corner < band[1] * _CLEARANCE[phase]:
                    return f"a {phase} filter with a corner at {corner:.3g} Hz"
    return None
