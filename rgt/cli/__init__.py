"""The `rgt` command."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperCommand

from rgt._version import __version__
from rgt.cli import build, cmt, demo, export, fmt, force, info, kernel, maintain, project, serve, synth
from rgt.support.errors import RgtError, RgtWarning
from rgt.support.shadowing import require_own_packages
from rgt.support.wording import listed

# In the order of the work, as `rgt --help` lists them.
_COMMANDS = (
    *(demo.demo, project.init, project.plan, build.build, info.info),
    *(synth.synth, synth.partials, export.export, synth.wavefield),
    *(cmt.cmt, fmt.fmt, fmt.fault_plane, force.force, kernel.kernel),
    *(serve.serve, maintain.check, maintain.convert),
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit. What a user can mend is one line on standard error, and exit code 1."""
    with warnings.catch_warnings():
        warnings.showwarning = _one_line_warnings(warnings.showwarning)
        try:
            require_own_packages()
            create_app()(args=arguments, prog_name="rgt")
        except RgtError as error:
            for note in getattr(error, "__notes__", ()):
                _report("Warning", note)
            _report("Error", error)
            sys.exit(1)
        except OSError as error:  # a full disk, a folder without permission
            _report("Error", f"{error.strerror}: {error.filename}" if error.filename else error)
            sys.exit(1)


def create_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_overview)
    for command in _COMMANDS:
        app.command(cls=_Command)(command)
    return app


class _Command(TyperCommand):
    allow_extra_args = True

    def invoke(self, ctx: Any) -> object:  # click's Context, which each Typer release keeps elsewhere
        if ctx.args:
            ctx.fail(f"Too many arguments: {listed(ctx.args, 3)}. Put a pattern in quotes, as in 'sac/*'.")
        return super().invoke(ctx)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rgtdb {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """3-D synthetic seismograms, source derivatives and inversions from receiver Green's tensors.

    \b
    Example:
      rgt demo && cd rgt-demo
      rgt synth la.zarr CMTSOLUTION -o mine.mseed --plot
    """


def _one_line_warnings(show_others: Callable[..., None]) -> Callable[..., None]:
    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if issubclass(category, RgtWarning):
            _report("Warning", message)
        else:
            show_others(message, category, filename, lineno, file, line)

    return show


def _report(label: str, message: object) -> None:
    print(f"{label}: {' '.join(str(message).splitlines())}", file=sys.stderr)
