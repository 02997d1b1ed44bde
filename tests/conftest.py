from typing import NamedTuple

import pytest

from jaxpv.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(
                [
                    word
                    for argument in arguments
                    for word in (argument.split() if isinstance(argument, str) else [str(argument)])
                ]
            )
        return Run(stop.value.code, *capsys.readouterr())

    return run
