"""SAS, Stata and SPSS files, through pyreadstat."""

from __future__ import annotations

import io
import re
import subprocess
import sys
from collections.abc import Mapping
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
    contents = _member(source, settings.object) if source.format is TRANSPORT else source.contents
    if source.format is SPSS:
        _try_in_another_process(source)
    _, about = read(io.BytesIO(contents), metadataonly=True, encoding=settings.encoding)
    expected = about.number_rows  # a transport file does not state it
    source.check_shape(
        expected or len(contents) // max(sum(about.variable_storage_width.values()), 1), about.number_columns
    )
    data, about = read(io.BytesIO(contents), disable_datetime_conversion=True, encoding=settings.encoding)
    if expected and len(data) != expected:
        raise DataError(f"{source.name} is cut short: it has {len(data):,} of its {expected:,} rows. Copy it again.")
    labels = about.variable_value_labels if settings.catalog is None else _catalog(about, settings)

    def column(name: str) -> tuple[str, pd.Series, Mapping[Any, str]]:
        shown = (about.original_variable_types.get(name) or "").upper()
        for pattern, (seconds, origin) in date_formats.items():
            if re.match(pattern, shown) and about.readstat_variable_types[name] != "string":
                return name, typed.to_dates(data.pop(name).to_numpy(float), seconds, origin), {}
        return name, data.pop(name), labels.get(name, {})

    return typed.to_frame(map(column, list(data.columns)), settings)


def _try_in_another_process(source: Source) -> None:
    """A damaged list of variables can crash the SPSS parser, and would take the user's session with it."""
    code = (
        "import io, sys, pyreadstat\n"
        "pyreadstat.read_sav(io.BytesIO(sys.stdin.buffer.read()), metadataonly=True, output_format='dict')"
    )
    trial = subprocess.run([sys.executable, "-P", "-c", code], input=source.contents[: 2**26], capture_output=True)
    if trial.returncode not in (0, 1):  # 1 is an ordinary error, which is met again and reported
        raise DataError(f"The list of variables in {source.name} is damaged. Copy or save the file again.")


def _member(source: Source, wanted: str | None) -> bytes:
    """One data set of a transport file, as a file of its own. pyreadstat would take the next for more rows."""
    contents = source.contents
    if len(contents) % 80:
        raise DataError(f"{source.name} is cut short: it ends within a record. Copy it again.")
    starts = [found.start() for found in re.finditer(rb"HEADER RECORD\*{7}MEMB", contents) if found.start() % 80 == 0]
    length = 32 if contents[20:25] == b"LIBV8" else 8
    names = [contents[start + 168 :][:length].decode("latin-1").strip() for start in starts]
    if len(names) < 2 and wanted is None:
        return contents
    k = names.index(choose(names, wanted, "object", source.name))
    return contents[: starts[0]] + contents[starts[k] : [*starts, None][k + 1]]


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
