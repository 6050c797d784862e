"""`rgt build`."""

import sys
import time
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from rgt.cli.common import ProjectArgument, StationsOption, station_codes


def register(app: typer.Typer) -> None:
    app.command("build")(build)


def build(
    project: ProjectArgument,
    db: Annotated[str, typer.Argument(metavar="DB", help="Ends in .zarr or .h5. May be s3://.../name.zarr.")],
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Run N simulations at a time, in processes on this machine."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on a dask cluster: tcp://HOST:PORT or FILE.json."),
    ] = None,
    stations: StationsOption = None,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Of one simulation. Default: the cores, over the workers.")
    ] = None,
    scratch: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For wavefields that outgrow memory. Default: TMPDIR."),
    ] = None,
) -> None:
    """Simulate a project's stations into a database. Run it again to resume, or to add stations.

    \b
    Example:
      rgt build project.toml la.zarr
      rgt build project.toml la.zarr --scheduler tcp://head:8786
    """
    from rgt.building.running import Machines, plan_build, run_build

    start = time.monotonic()
    machines = Machines(None, workers, scheduler, threads, scratch)
    plan = plan_build(project, station_codes(stations))

    def log_station(code: str, fraction: float) -> None:
        """A job's log has no bar, so it gets a line for each station."""
        if not sys.stderr.isatty():
            left = (time.monotonic() - start) * (1 - fraction) / fraction
            print(f"{code} is finished: {fraction:.0%} of the build, {_clock(left)} left", flush=True)

    try:
        summary = run_build(plan, db, machines, on_station=log_station)
    except KeyboardInterrupt:
        print("Interrupted. What is finished is kept, and the same command does the rest.", file=sys.stderr)
        raise typer.Exit(130) from None
    built, took = len(summary.built), _clock(time.monotonic() - start)
    print(
        f"{db}: {built} stations built ({summary.simulations} simulations) in {took}, "
        f"{len(plan.stations) - built} already finished."
    )


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
