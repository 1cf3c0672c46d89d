"""Findings are read from the results here, so their warnings are silenced unless a test asks for them."""

import shlex
import warnings

import pytest

import pyaf
from pyaf.cli import main


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyaf.PyafWarning)
        yield


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds the data as data.csv; get its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(line, data):
        data.to_csv("data.csv", index=False)
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
