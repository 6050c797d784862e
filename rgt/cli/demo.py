"""`rgt demo`."""

from __future__ import annotations

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from rgt.cli.output import write_files
from rgt.demo import DATABASE, RESULTS, inputs, results


def demo(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write.")] = Path("rgt-demo"),
) -> None:
    """Build a small database, and plot synthetics and partials.

    It takes about a minute and needs no outside file. A second run finds the database built.

    \b
    Example:
      rgt demo
    """
    from rgt.building import build

    write_files(inputs(folder), overwrite=True)
    print("The 2002 Yorba Linda earthquake, in Southern California with an idealised Los Angeles basin.")
    print(f"Building {folder / DATABASE}: three 3-D simulations for each of six stations.", flush=True)
    build(folder / "project.toml", folder / DATABASE)
    write_files(results(folder), overwrite=True)

    print("\nWrote")
    width = max(len(str(folder / name)) for name in RESULTS)
    for name, content in RESULTS.items():
        print(f"  {folder / name!s:{width}}  {content}")
    database = quote(str(folder / DATABASE))
    print(f"\nNext\n  rgt info {database}")
    print(f"  rgt synth {database} {quote(str(folder / 'CMTSOLUTION'))} -o mine.mseed --plot")
    print("  rgt init my-project")
