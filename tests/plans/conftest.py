from pathlib import Path

import pytest

from pyaf.cli import main


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a plan into an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="paper.toml"):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return name

    return write


@pytest.fixture
def command(capsys):
    """The exit status, standard output and standard error of a command."""
    return lambda *words: (main(words), *capsys.readouterr())
