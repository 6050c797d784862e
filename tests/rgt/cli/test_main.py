import subprocess
import sys
import warnings

import pytest
import typer

import rgt
import rgt.cli
from tests.support.cli import refusal, run_rgt

COMMANDS = sorted(typer.main.get_command(rgt.cli.create_app()).commands)


def test_commands_of_the_interface_exist():
    assert {"demo", "init", "plan", "info", "synth", "partials", "export", "serve"} <= set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    code, out, _ = run_rgt(command, "--help")
    assert code == 0
    assert f"rgt {command}" in out.partition("Example")[2]


def test_version():
    assert run_rgt("--version").out == f"rgtdb {rgt.__version__}\n"


def slow_imports(*arguments):
    program = (
        "import sys\nfrom rgt.cli import main\ntry:\n    main()\nfinally:\n"
        "    print(*{'numba', 'obspy', 'matplotlib', 'xarray', 'dask'} & set(sys.modules), file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True
    )
    return done.stderr.split()


def test_help_loads_no_slow_library():
    assert slow_imports("--help") == []


def test_info_loads_no_slow_library(layered_db):
    assert slow_imports("info", str(layered_db.location)) == []


@pytest.fixture
def command_that(monkeypatch):
    def install(action):
        app = rgt.cli.create_app()
        app.command("act")(lambda: action())
        monkeypatch.setattr(rgt.cli, "create_app", lambda: app)

    return install


def throw(error):
    raise error


def test_user_error_is_one_line(command_that):
    command_that(lambda: throw(rgt.InputError("First.\nSecond.")))
    assert refusal("act") == "Error: First. Second."


def test_disk_error_is_one_line(command_that):
    command_that(lambda: throw(OSError(28, "No space left on device", "out.mseed")))
    assert refusal("act") == "Error: No space left on device: out.mseed"


def test_our_own_bug_is_not_hidden(command_that):
    command_that(lambda: throw(ZeroDivisionError()))
    with pytest.raises(ZeroDivisionError):
        run_rgt("act")


def test_warning_is_one_line_on_standard_error(command_that):
    command_that(lambda: warnings.warn("Too short.", rgt.RgtWarning, stacklevel=1))
    assert run_rgt("act") == (0, "", "Warning: Too short.\n")


def test_the_overview_cuts_no_summary_short():
    assert "..." not in run_rgt("--help").out.partition("Commands:")[2]
