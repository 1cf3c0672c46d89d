"""SAS, Stata and SPSS files, through pyreadstat."""

from __future__ import annotations

import io
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import pyreadstat

from pyaf.data.files import typed
from pyaf.data.files.settings import Settings, choose
from pyaf.data.files.source import SAS, SPSS, STATA, TRANSPORT, Source, read_bytes
from pyaf.errors import DataError

# A date is a number with a display format. pyreadstat knows only some of them, so they are matched here.
_SAS_DATES = {
    r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT(?:DATE|MONYY|WKDATX)|(?:[BE]|IS)8601D[NTXZ]|EURDFDT": (1, "1960-01-01"),
    r"DATE\d*\.?$|DDMMYY|MMDDYY|YYMM|MMYY|YYMON|MONYY|YYQ|JULIAN|(?:WEEK|WORD)DAT|NLDATE|(?:[BE]|IS)8601DA|EURDF": (
        typed.DAY,
        "1960-01-01",
    ),
}
_READERS: dict[Any, tuple[Any, Mapping[str, tuple[float, str]]]] = {
    SAS: (pyreadstat.read_sas7bdat, _SAS_DATES),
    TRANSPORT: (pyreadstat.read_xport, _SAS_DATES),
    STATA: (pyreadstat.read_dta, {r"%-?T?D": (typed.DAY, "1960-01-01"), r"%-?TC": (0.001, "1960-01-01")}),
    SPSS: (pyreadstat.read_sav, {r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR": (1, "1582-10-14")}),
}


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    read, date_formats = _READERS[source.format]
    if source.format is TRANSPORT:
        source = _member(source, settings.object)
    if source.format is SPSS:
        _try_in_another_process(source)
    with source.open() as file:
        _, about = read(file, metadataonly=True, encoding=settings.encoding, output_format="dict")
        size = file.seek(0, io.SEEK_END)
    wanted = settings.selection.among(about.column_names, source.name)
    names = [name for name in about.column_names if name in wanted]
    expected = about.number_rows  # a transport file does not state it
    source.check_shape(expected or size // max(sum(about.variable_storage_width.values()), 1), len(names))
    with source.open() as file:
        some = None if settings.selection.wanted is None else names
        data, about = read(file, usecols=some, disable_datetime_conversion=True, encoding=settings.encoding)
    if expected and len(data) != expected:
        raise DataError(f"{source.name} is cut short: it has {len(data):,} of its {expected:,} rows. Copy it again.")
    labels = about.variable_value_labels if settings.catalog is None else _catalog(about, settings)

    def column(name: str) -> typed.Stored:
        shown, stored = (about.original_variable_types.get(name) or "").upper(), about.readstat_variable_types[name]
        for pattern, (seconds, origin) in date_formats.items():
            if re.match(pattern, shown) and stored != "string":
                return name, typed.to_dates(data.pop(name).to_numpy(float), seconds, origin), {}
        return name, data.pop(name).astype("float32") if stored == "float" else data.pop(name), labels.get(name, {})

    descriptions = {name: about.column_names_to_labels.get(name) for name in names}
    return typed.to_frame(map(column, list(data.columns)), settings, descriptions)


def _try_in_another_process(source: Source) -> None:
    """A damaged list of variables can crash the SPSS parser, and would take the user's session with it."""
    code = (
        "import io, sys, pyreadstat\n"
        "pyreadstat.read_sav(io.BytesIO(sys.stdin.buffer.read()), metadataonly=True, output_format='dict')"
    )
    command, quiet = [sys.executable, "-P", "-c", code], subprocess.DEVNULL
    trial = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    assert trial.stdin is not None
    with source.open() as file, suppress(OSError), trial.stdin:  # it may have crashed already
        for _ in range(64):
            trial.stdin.write(file.read(2**20))
    if trial.wait() not in (0, 1):  # 1 is an ordinary error, which is met again and reported
        raise DataError(f"The list of variables in {source.name} is damaged. Copy or save the file again.")


def _member(source: Source, wanted: str | None) -> Source:
    """One data set of a transport file, as a file of its own. pyreadstat would take the next for more rows."""
    starts, names, size = [], [], 0
    with source.open() as file:
        while records := file.read(80 * 2**15):
            found = (match.start() for match in re.finditer(rb"HEADER RECORD\*{7}MEMB", records))
            starts += [size + start for start in found if start % 80 == 0]
            size += len(records)
        if size % 80:
            raise DataError(f"{source.name} is cut short: it ends within a record. Copy it again.")
        if len(starts) < 2 and wanted is None:
            return source
        file.seek(0)
        library = file.read(starts[0])
        for start in starts:
            file.seek(start + 168)
            names.append(file.read(32 if library[20:25] == b"LIBV8" else 8).decode("latin-1").strip())
        k = names.index(choose(names, wanted, "object", source.name))
        file.seek(starts[k])
        contents = library + file.read([*starts, size][k + 1] - starts[k])
    return replace(source, open=partial(io.BytesIO, contents))


def _catalog(about: Any, settings: Settings) -> dict[str, Mapping[Any, str]]:
    """The value labels of each column whose format the catalog defines."""
    name, contents = read_bytes(settings.catalog)
    try:
        formats = pyreadstat.read_sas7bcat(io.BytesIO(contents), encoding=settings.encoding)[1].value_labels
    except (pyreadstat.ReadstatError, UnicodeError) as error:
        raise DataError(f"Cannot read {name} as a SAS catalog ({error}). Give the sas7bcat file.") from None
    formats = {_format_name(key): labels for key, labels in formats.items()}
    used = {column: _format_name(shown or "") for column, shown in about.original_variable_types.items()}
    if not formats.keys() & set(used.values()):
        raise DataError(f"{name} defines none of the data set's formats. Give the catalog that belongs to it.")
    return {column: formats[key] for column, key in used.items() if key in formats}


def _format_name(shown: str) -> str:
    """Without the width: SEXF6. is SEXF."""
    return shown.rstrip("0123456789.").upper()
