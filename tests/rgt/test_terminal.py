import io
import time
from contextlib import redirect_stderr

from rgt.terminal import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown_on(stream):
    with redirect_stderr(stream), progress("Building [x]") as report:
        report(0.25)
        time.sleep(0.01)
        report(0.5)
    return stream.getvalue()


def test_progress_is_quiet_off_a_terminal():
    assert shown_on(io.StringIO()) == ""


def test_progress_shows_the_time_left_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    shown = shown_on(Terminal())
    assert all(words in shown for words in ("Building [x]", "50%", "left"))
