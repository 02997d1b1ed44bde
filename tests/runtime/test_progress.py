import io
import threading

import pytest

from jaxpv._runtime import progress


class Terminal(io.StringIO):
    def __init__(self, is_terminal=True):
        super().__init__()
        self.is_terminal, self.was_written = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def flush(self):
        self.was_written.set()


class Notebook(Terminal):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("screen", [Terminal(), Notebook(False)])
def test_long_work_gets_a_line_which_is_wiped(monkeypatch, screen):
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    with progress.compiling(), progress.working("Fitting"):
        assert screen.was_written.wait(60)
    _, first, *_, wiped, last = screen.getvalue().split("\r")
    assert first.startswith("Fitting, compiling, ")
    assert (wiped.strip(), last) == ("", "") and len(wiped) >= len(first)


@pytest.mark.parametrize(("is_terminal", "switch", "quiet"), [(False, "on", 0), (True, "off", 0), (True, "on", 600)])
def test_a_log_a_switch_and_short_work_get_none(monkeypatch, is_terminal, switch, quiet):
    monkeypatch.setattr("sys.stderr", screen := Terminal(is_terminal))
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet)
    monkeypatch.setenv("JAXPV_PROGRESS", switch)
    with progress.working("Fitting"):
        screen.was_written.wait(0.1)
    assert screen.getvalue() == ""
