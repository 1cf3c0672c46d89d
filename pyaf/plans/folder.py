"""The folder of a run. It appears whole or not at all, and replaces nothing but what pyaf wrote."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from pyaf.errors import DataError, OptionError, listing
from pyaf.plans.record import RECORD, read_record
from pyaf.plans.sources import sha256

_LEFT_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db")


def folder_for(plan: Path, output: str | os.PathLike[str] | None) -> Path:
    if output is None:
        return plan.with_name(f"{plan.stem}-results")
    if not isinstance(output, str | os.PathLike) or not os.fspath(output):
        raise OptionError(f"output must be the name of a folder, not {output!r}.")
    return Path(os.path.expanduser(output))


def check_folder(folder: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that may not be written. If it is a symbolic link, what it leads to counts."""
    name, place = repr(str(folder)), Path(os.path.realpath(folder))
    if not os.path.isdir(place.parent):
        raise OptionError(f"The folder {str(place.parent)!r} does not exist. Create it first.")
    if not os.access(place.parent, os.W_OK):
        raise OptionError(f"You may not write in the folder {str(place.parent)!r}. Choose another with --output.")
    if not os.path.lexists(place):
        return
    if not os.path.isdir(place):
        raise OptionError(f"{name} exists and is not a folder. Choose another name with --output.")
    if any(Path(os.path.realpath(one)).is_relative_to(place) for one in [*inputs, Path.cwd()]):
        raise OptionError(f"{name} holds the plan or its data, or you are working in it. Name a new one with --output.")
    if not os.access(place, os.R_OK | os.W_OK):
        raise OptionError(f"{name} exists and is write-protected. Choose another name with --output.")
    held = [one for one in sorted(os.listdir(place)) if one not in _LEFT_BY_FILE_BROWSERS]
    if held:
        _check_written_by_pyaf(place, name, held)
        if not overwrite:
            raise OptionError(
                f"{name} holds an earlier run. Compare with it by --check, replace it by --overwrite (in Python, "
                "overwrite=True), or choose another folder with --output."
            )


def _check_written_by_pyaf(place: Path, name: str, held: list[str]) -> None:
    try:
        written = read_record(place).files
    except DataError:
        raise OptionError(
            f"{name} exists and has no record of a run that this pyaf can read, so it is never replaced. Choose "
            "another folder with --output."
        ) from None

    def is_as_written(path: Path) -> bool:
        return path.is_file() and not path.is_symlink() and path.name in written and sha256(path) == written[path.name]

    if own := [one for one in held if one != RECORD and not is_as_written(place / one)]:
        raise OptionError(
            f"{name} holds work of yours, added or edited since the run: {listing(own)}. Move it out, or choose "
            "another folder with --output."
        )


def write_folder(folder: Path, files: Mapping[str, bytes], overwrite: bool) -> None:
    """Write beside the folder, and then rename. An earlier run is removed only once the new one is in its place."""
    place, token = Path(os.path.realpath(folder)), secrets.token_hex(8)
    draft, earlier = place.with_name(f".pyaf-{token}"), place.with_name(f".pyaf-{token}-earlier")
    try:
        draft.mkdir()
        with suppress(FileNotFoundError):  # a folder that only its owner could read stays so
            shutil.copymode(place, draft)
        for name, content in files.items():
            (draft / name).write_bytes(content)
        check_folder(folder, overwrite)  # once more, since a run can take long
        try:
            if place.exists():
                place.rename(earlier)
            draft.rename(place)
        except BaseException:
            if earlier.exists() and not place.exists():
                earlier.rename(place)
            raise
    except OSError as error:
        message = f"Cannot write {str(folder)!r}: {error.strerror or error}."
        if isinstance(error, PermissionError):
            message += " If one of its files is open in another program, close it."
        raise OptionError(message) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    shutil.rmtree(earlier, ignore_errors=True)
