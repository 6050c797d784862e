"""Run the `rgt` command in this process."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from rgt.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def run_rgt(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())


def refusal(*arguments):
    """The one line with which the command refuses these arguments."""
    code, _, err = run_rgt(*arguments)
    errors = [line for line in err.splitlines() if not line.startswith("Warning: ")]
    assert code == 1 and len(errors) == 1 and errors[0].startswith("Error: "), (code, err)
    return errors[0]
