"""Layered models: fk, CPS MODEL.01, TauP .nd and .tvel, ISOLA's crustal.dat, and named columns."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rgt.earth.models.layered import LayeredModel
from rgt.earth.models.model import LEAST_VP_OVER_VS, Caution, Clipped
from rgt.earth.models.relations import complete, completion_notes
from rgt.readers.columns import UnclearColumns
from rgt.readers.models.depths import depth_in_si, ends_in_half_space, length_scale
from rgt.readers.models.quantities import IN_THOUSANDS_BELOW, VERTICAL, Scales, as_quality, material_in_si
from rgt.readers.table import Table
from rgt.readers.text import is_number, located, read_lines
from rgt.support.arrays import Array
from rgt.support.checks import finite
from rgt.support.errors import InputError

# Judgements. An fk file's third column may be Vp/Vs if the half-space has a ratio in this range, and if
# Vp then stays below that of the deepest mantle, in km/s.
_ROCK_VP_OVER_VS, _FASTEST_VP_IN_KM_S = (1.4, 2.2), 14.0
_LEAST_RISE_OF_VS = 1.15  # from top to bottom: Vs rises by more than this, and Vp/Vs does not
_SLOWEST_VP_AT_500_KM = 9000.0  # m/s; 9,650 in PREM
_SAME_DEPTH = 0.01  # relative difference between two columns that is taken for rounding


class NotFk(UnclearColumns):
    """The columns cannot be those of fk, so the file may be a table in another order."""


def read_fk(path: Path, third: str | None = None) -> LayeredModel:
    """Thickness, Vs, Vp or Vp/Vs, [density], [Qs], [Qp], with the defaults of Lupei Zhu's fk.

    `third` is "vp" or "ratio". Without it, the one that gives possible rock is taken.
    """
    thickness, vs, vp, density, qs, qp = _rows(Table(path), 3, 6).T
    notes: list[str] = []
    if max(vs.max(), vp.max()) > IN_THOUSANDS_BELOW:
        raise NotFk("The file has no header, and its speeds are not in km/s as in fk.")
    if (third or _third_column(vs, vp)) == "ratio":
        vp = vp * vs
        notes.append("The third column is taken as Vp/Vs.")
    holds_qs = density > 20  # as fk decides it
    if holds_qs.any() and qs[holds_qs].any():
        raise UnclearColumns("The fourth column is too large for a density in g/cm³ as in fk.")
    qs, qp = as_quality("qs", np.where(holds_qs, density, qs), notes), as_quality("qp", qp, notes)
    if (lacks_density := holds_qs | (density == 0)).any():
        density = np.where(lacks_density, 0.77 + 0.32 * vp, density)
        notes.append("Density is filled as fk does: 0.77 + 0.32 Vp.")
    if not qs.all():
        qs = np.where(qs == 0, 500.0, qs)
        notes.append("Qs is filled as fk does: 500.")
    if not qp.all():
        qp = np.where(qp == 0, 2 * qs, qp)
        notes.append("Qp is filled as fk does: 2 Qs.")
    _require_no_empty_layer(thickness)
    return LayeredModel.from_layers(1e3 * thickness, 1e3 * vp, 1e3 * vs, 1e3 * density, qp, qs, notes)


def _third_column(vs: Array, third: Array) -> str:
    low, high = _ROCK_VP_OVER_VS
    could_be_vp = (third > LEAST_VP_OVER_VS * vs).all()
    could_be_ratio = third[-1] <= high and (third >= low).all() and (third * vs < _FASTEST_VP_IN_KM_S).all()
    if could_be_vp and could_be_ratio:
        raise InputError('The third column could be Vp or Vp/Vs. Set model.format = "fk-vp" or "fk-ratio".')
    is_slower = (third < vs).all()
    if is_slower and not could_be_ratio:
        raise NotFk(f"fk has thickness, Vs, Vp, but here Vs {vs[0]:g} would exceed Vp {third[0]:g} km/s.")
    if is_slower and third[-1] > _LEAST_RISE_OF_VS * third[0] and (vs < high * third).all():
        raise UnclearColumns(
            'The columns could be thickness, Vp, Vs, or thickness, Vs, Vp/Vs as in model.format = "fk-ratio".'
        )
    return "ratio" if could_be_ratio else "vp"


def _require_no_empty_layer(thickness: Array) -> None:
    if thickness.size > 1 and thickness[0] == 0 and (np.diff(thickness) >= 0).all() and thickness[-1] > 0:
        raise UnclearColumns("The first column rises from 0, like depths and not thicknesses.")


def read_cps(path: Path) -> LayeredModel:
    """MODEL.01 of Computer Programs in Seismology. A Q below 1 is 1/Q, and 0 is no attenuation."""
    table = Table(path, after=r"^\W*H\b.*\bV[PA]")
    settings = [" ".join(table.split(line)).upper() for line in table.preamble]
    for unsupported, cause in (
        ("(TRANSVERSE ISOTROPIC|ANISOTROPIC)", "Only isotropy can be simulated. Give an ISOTROPIC model."),
        ("VARIABLE VELOCITY", "Give CONSTANT VELOCITY layers, or a .nd file for gradients."),
        ("[23]-D", "Give a 1-D model."),
    ):
        if found := next((line for line in settings if re.fullmatch(unsupported, line)), None):
            raise InputError(f"The CPS model is {found}. {cause}")
    thickness, vp, vs, density, *rest = _rows(table, 4, 10).T
    qp, qs, eta_p, eta_s, _, reference_hz = rest
    notes: list[str] = []
    if eta_p.any() or eta_s.any():
        notes.append(Caution("ETAP and ETAS are ignored: Q is simulated as constant with frequency."))
    if np.ptp(reference_hz):
        notes.append(Caution("FREFS differs between layers, and that of the first is used for all."))
    with np.errstate(divide="ignore"):
        qp, qs = (np.where(np.abs(q) < 1, 1 / q, q) for q in (qp, qs))
    model = LayeredModel.from_layers(1e3 * thickness, 1e3 * vp, 1e3 * vs, 1e3 * density, qp, qs, notes)
    model.is_spherical = "SPHERICAL EARTH" in settings
    if reference_hz[0] > 0:
        model.q_reference_hz = float(reference_hz[0])
    return model


def read_taup(path: Path) -> LayeredModel:
    """.nd and .tvel: depth, Vp, Vs, [density], [Qp, Qs] at nodes, with names of discontinuities between."""
    depth, vp, vs, density, qp, qs = _rows(Table(path), 3, 6, skip_names=True).T
    notes: list[str] = []
    qp, qs = (np.where(q == 0, np.inf, as_quality(name, q, notes)) for name, q in (("qp", qp), ("qs", qs)))
    model = LayeredModel(
        1e3 * depth, 1e3 * vp, 1e3 * vs, 1e3 * density if density.any() else None, qp, qs, notes
    )
    model.is_spherical = True
    return model


def read_isola(path: Path) -> LayeredModel:
    """ISOLA's crustal.dat: a title, the number of layers, then each layer's top, Vp, Vs, density, Qp, Qs."""
    table = Table(path, after=r"^\W*Parameters\W+of\W+the\W+layers")
    counts = [int(line) for line in (line.strip(',;\t "') for line in table.preamble) if line.isdecimal()]
    stars = [number for number, line in read_lines(path) if line.lstrip('"').startswith("***")]
    first_line, _ = next(table.rows())
    last_line = next((number for number in stars if number > first_line), None)  # notes may follow the stars
    first, vp, vs, density, qp, qs = _rows(table, 6, 6, last_line=last_line).T
    notes: list[str] = []
    if counts and counts[0] != first.size:
        notes.append(Caution(f"The file announces {counts[0]} layers, but has {first.size}. All are used."))
    if first[0] > 0:
        notes.append(
            Caution(
                f"The first layer's top is {first[0]:g} km, not 0. ISOLA then takes the column for "
                "thicknesses, whatever its header says, and so it is taken here."
            )
        )
    name = "thickness" if first[0] > 0 else "top"
    values = {name: first, "vp": vp, "vs": vs, "density": density, "qp": qp, "qs": qs}
    model = layered_from_columns(values, {name: 1e3})
    model.notes[:0] = notes
    return model


def looks_like_taup(table: Table) -> bool:
    """Depths that start at 0 and repeat at a discontinuity, then Vp above Vs."""
    rows = [cells for cells in table.sample if len(cells) >= 3 and all(map(is_number, cells))]
    if len(rows) < 3:
        return False
    depth, second, third = np.array([[table.number(cell) for cell in cells[:3]] for cells in rows]).T
    steps = np.diff(depth)
    return bool(
        depth[0] == 0 and steps.min() == 0 and steps[0] > 0 and (second < 20).all() and (second > third).all()
    )


def layered_from_columns(raw: Mapping[str, Array], scales: Scales) -> LayeredModel:
    """Uniform layers for a thickness, top or bottom column; nodes with gradients for a depth column."""
    given, notes = material_in_si(raw, scales)
    for quality in given.keys() & {"qp", "qs"}:
        given[quality] = np.where(given[quality] == 0, np.inf, given[quality])
    notes += completion_notes(given)
    name = next((name for name in ("thickness", "top", "bottom", *VERTICAL) if name in raw), None)
    if name is None:
        raise UnclearColumns("The table has no thickness, top or depth column.")

    values = np.array(raw[name])
    if name in ("thickness", "bottom") and not np.isfinite(values[-1]):
        values[-1] = 0.0 if name == "thickness" else values[-2:-1].sum()  # the half-space has none
    if name == "thickness":
        tops = np.append(0.0, np.cumsum([finite(value, "A thickness") for value in values[:-1]]))
        scale = length_scale(name, tops, scales.get(name), given, notes)
        notes += _disagreements(tops * scale, raw)
        return _uniform_layers(values * scale, given, notes)

    if name == "bottom" and values.size > 1 and values[-1] == 0 < values[-2]:
        values[-1] = values[-2]
    depth = depth_in_si(name, values, scales.get(name), given, notes)
    if depth[0] > depth[-1] and (np.diff(depth) <= 0).all():
        depth, given = depth[::-1], {key: column[::-1] for key, column in given.items()}
    if (falls := np.diff(depth) < 0).any():
        above, below = values[falls.argmax() :][:2]
        raise UnclearColumns(f"{name} goes from {above:g} back to {below:g}. Does it hold thicknesses?")
    if name in VERTICAL and _are_bottoms(depth, given):
        notes.append(
            Caution(
                f"{name} starts below the surface and ends in a half-space, so it is taken for the bottoms "
                f'of uniform layers. To say so, name it "bottom".'
            )
        )
    elif name in VERTICAL:
        if 1 < np.unique(depth).size == depth.size:
            other = '"top"' if depth[0] <= 0 else '"top" or "bottom"'
            notes.append(
                Caution(f"The model is linear between its depths. For uniform layers, name {name} {other}.")
            )
        return LayeredModel.from_nodes(depth, complete(given), notes)
    if name == "top" and depth[0] != 0:
        where = f"The first layer's top is at depth {depth[0] / 1e3:g} km"
        notes.append(
            Caution(f'{where}, and it is taken up to the surface. If these are bottoms, name them "bottom".')
            if depth[0] > 0
            else Clipped(f"{where}. The surface is flat, at depth 0, and what is above it is clipped.")
        )
    jumps = depth[1:] if name == "top" else depth[:-1]
    model = _uniform_layers(np.append(np.diff(jumps.clip(min=0), prepend=0), 0.0), given, notes)
    if jumps.size and jumps[0] <= 0:
        top = jumps[0] - 1.0
        whole = _uniform_layers(np.append(np.diff(jumps, prepend=top), 0.0), given, notes)
        model._uncut = LayeredModel.from_nodes(whole.depth_in_m + top, whole.nodes, model.notes)
    return model


def _are_bottoms(depth: Array, given: Mapping[str, Array]) -> bool:
    """Whether the first depth is under the surface, and the last is far too deep for its rock."""
    is_too_deep = depth[-1] >= 500e3 and complete(given).vp[-1] < _SLOWEST_VP_AT_500_KM
    return bool(depth[0] > 0 and np.diff(depth).all() and ends_in_half_space(depth) and is_too_deep)


def _disagreements(tops: Array, raw: Mapping[str, Array]) -> list[str]:
    """A column of depths beside the thicknesses should hold the tops, middles or bottoms that they give."""
    notes: list[str] = []
    for name in (name for name in ("top", "bottom", "depth") if name in raw):
        steps = np.abs(np.diff(raw[name]))[:-1]
        thickness = np.diff(tops)
        meanings = thickness[:-1], thickness[1:], (thickness[:-1] + thickness[1:]) / 2
        fits = (
            np.allclose(steps * scale, meant, rtol=_SAME_DEPTH, atol=_SAME_DEPTH * scale)
            for meant in meanings
            for scale in (1.0, 1e3)
        )
        if not any(fits):
            notes.append(
                Caution(f"The layers follow their thicknesses, with which the {name} column disagrees.")
            )
    return notes


def _uniform_layers(thickness: Array, given: Mapping[str, Array], notes: list[str]) -> LayeredModel:
    vp, vs, density, qp, qs = complete(given)
    return LayeredModel.from_layers(thickness, vp, vs, density, qp, qs, notes)


def _rows(
    table: Table, least: int, most: int, skip_names: bool = False, last_line: int | None = None
) -> Array:
    """Rows of `least` to `most` finite numbers, padded with zeros."""
    rows = []
    for line, cells in table.rows():
        if last_line and line > last_line:
            break
        if skip_names and not any(map(is_number, cells)):
            continue
        with located(f"line {line}"):
            if not least <= len(cells) <= most:
                raise UnclearColumns(f"The row has {len(cells)} cells, not {least} to {most}.")
            numbers = [finite(table.number(cell), f"Cell {n}") for n, cell in enumerate(cells, start=1)]
        rows.append(numbers + [0.0] * (most - len(cells)))
    return np.array(rows)
