import shlex

import pytest

from pyaf.cli import main


@pytest.fixture
def run(request, tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds the test module's DATA as cohort.csv."""
    monkeypatch.chdir(tmp_path)
    request.module.DATA.to_csv("cohort.csv", index=False)

    def command(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command
