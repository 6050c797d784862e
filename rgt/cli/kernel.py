"""`rgt kernel`"""

from __future__ import annotations

import math
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rgt
from rgt.cli.options import (
    ComponentsOption,
    DatabaseArgument,
    FigureOption,
    OverwriteOption,
    StationsOption,
    flag,
    station_codes,
)
from rgt.cli.output import require_new, write_files
from rgt.cli.sources import takes_source
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from obspy import Trace
    from xarray import Dataset

    from rgt.sources import AnySource

# Without --window-s, the window holds the trace between these shares of its energy, and this many of the
# shortest periods on either side. Without --frequencies-hz, the frequency is this share of the highest.
# All are judgements.
_ENERGY_SHARES, _SPARE_PERIODS, _USUAL_FREQUENCY = (0.01, 0.99), 1.0, 0.5


@takes_source
def kernel(
    database: DatabaseArgument,
    source: AnySource,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A netCDF file, OUT.nc.")],
    stations: StationsOption = None,
    components: ComponentsOption = "Z",
    window_s: Annotated[
        list[str] | None,
        flag(
            "START,END", "Seconds after the origin time; it may be repeated. Default: the whole wave train."
        ),
    ] = None,
    frequencies_hz: Annotated[
        str | None, flag("F,F,...", "Default: half of the highest in the band.")
    ] = None,
    band_hz: Annotated[
        tuple[float, float] | None, flag("LOW HIGH", "A zero-phase band-pass before the measurement.")
    ] = None,
    spacing_km: Annotated[
        float | None, flag("X", "Of the cells. Default: a quarter of a wavelength.")
    ] = None,
    model: Annotated[Path | None, flag("FILE", "The database's model, if its project names another.")] = None,
    project: Annotated[Path | None, flag("FILE", "The database's project file, if it has moved.")] = None,
    topography: Annotated[
        Path | None, flag("FILE", "The database's elevation grid, if its project does not name it.")
    ] = None,
    threads: Annotated[int | None, flag("N", "Default: one for each core.")] = None,
    scratch: Annotated[
        Path | None, flag("FOLDER", "For the earthquake's wavefield. Default: TMPDIR.")
    ] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Draw each measurement beside the output.")] = False,
    figure: FigureOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Compute the sensitivity of waves to the rock.

    Each station, component and window is one measurement. The earthquake is computed once for all.

    \b
    Example:
      rgt kernel la.zarr CMTSOLUTION --station CI.SRN --components T --window-s 8,22 -o kernel.nc --plot
    """
    from rgt.kernels.event import Options, compute, point_source
    from rgt.plots.style import figure_format, render

    db, point, spans = rgt.open_db(database), point_source(source), [_span(text) for text in window_s or []]
    highest = band_hz[1] if band_hz else db.max_frequency_hz
    usual = max(_USUAL_FREQUENCY * highest, band_hz[0] if band_hz else 0.0)
    frequencies = [usual] if frequencies_hz is None else _numbers(frequencies_hz, "--frequencies-hz")
    spacing = None if spacing_km is None else 1e3 * spacing_km
    options = Options.checked(db, frequencies, model, project, topography, band_hz, spacing, threads, scratch)
    measurements = [
        (
            f"{trace.stats.network}.{trace.stats.station}",
            trace.stats.channel[-1],
            [point.origin_time + t for t in span],
        )
        for trace in db.get_seismograms(point, station_codes(stations), components, "velocity")
        for span in spans or [_wave_train(trace, point, highest)]
    ]
    count = len(measurements)
    if figure and count > 1:
        raise InputError(f"--figure names one file, and there are {count} measurements. Use --plot.")
    numbered = [output.with_name(f"{output.stem}-{index + 1}.png") for index in range(count)]
    figures = (
        [figure] if figure else [] if not plot else numbered if count > 1 else [output.with_suffix(".png")]
    )
    if output in figures:
        raise InputError(f"{output} would be both the netCDF file and the figure. End OUT in .nc.")
    for path in figures:
        figure_format(path)
    require_new([output, *figures], overwrite)

    with compute(db, point, measurements, options, output, is_single=count == 1) as kernels:
        each = [kernels.isel(measurement=index) for index in range(count)] if count > 1 else [kernels]
        print("\n".join(_table(each)))
        print(f"Wrote {output}")
        for path, one in zip(figures, each, strict=False):
            write_files({path: render(rgt.plot_kernel(one), path)}, overwrite)
            print(f"Wrote {path}")


def _numbers(text: str, name: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} is {text!r}. Give numbers with commas between them, as 0.1,0.2.")
    return numbers


def _span(text: str) -> tuple[float, float]:
    numbers = _numbers(text, "--window-s")
    if len(numbers) != 2 or not -1e6 < numbers[0] < numbers[1] < 1e6:
        raise InputError(f"--window-s is {text!r}. Give START,END in seconds after the origin time, as 8,22.")
    return numbers[0], numbers[1]


def _wave_train(trace: Trace, source: rgt.Source | rgt.ForceSource, frequency: float) -> tuple[float, float]:
    import numpy as np

    time, energy = trace.times(reftime=source.origin_time), np.cumsum(trace.data**2)
    start, end = np.interp(energy[-1] * np.array(_ENERGY_SHARES), energy, time)
    return max(start - _SPARE_PERIODS / frequency, time[0]), min(end + _SPARE_PERIODS / frequency, time[-1])


def _table(measurements: list[Dataset]) -> list[str]:
    titles = "".join(f"{title:>10}" for title in ("Hz", "Vp", "Vs", "density", "cut off"))
    lines = [
        f"{'':<45}{'phase delay (s) for 1 % more':>30}",
        f"{'':>3} {'Station':<14}{'window (s)':>17}{titles}",
    ]
    for (number, one), index in product(
        enumerate(measurements, 1), range(measurements[0].sizes["frequency"])
    ):
        at = one.isel(frequency=index)
        delays = 0.01 * (at["phase_delay"] * at["volume"]).values.sum(axis=(1, 2, 3))
        name = f"{at['station'].item()} {at['component'].item()}"
        window = f"{float(at['window_start']):.1f} to {float(at['window_end']):.1f}"
        lines.append(
            f"{number:>3} {name:<14}{window:>17}{float(at['frequency']):>10.3g}"
            f"{''.join(f'{delay:>10.4f}' for delay in delays)}{min(float(at['cut_off']), 1):>10.0%}"
        )
    return lines
