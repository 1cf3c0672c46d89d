"""Read a table from a file, as people and their programs save it."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Literal, TypeAlias

import pandas as pd

from pyaf.data.files.cells import MISSING
from pyaf.data.files.selection import Mentioned
from pyaf.data.files.settings import Settings, keyword
from pyaf.data.files.source import R, load
from pyaf.data.table import FILE_COLUMNS, Shared
from pyaf.errors import DataError, PyafError

Codes: TypeAlias = str | float | Iterable[str | float]


def read(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    sheet: str | None = None,
    object: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    missing: Codes | Mapping[str, Codes] | Mapping[str | None, Codes] | None = None,
    text: Iterable[str] | None = None,
    labels: bool | None = None,
    catalog: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Read a table from a CSV, Excel, SAS, Stata, SPSS, R or Parquet file.

    The format and any compression are recognised from the contents. The keywords settle what a file leaves open.
    A column that cannot be settled keeps its text, and stops only an analysis that uses it.

    Parameters
    ----------
    path
        The file, a folder of Parquet files, or "-" for standard input.
    columns
        The columns to read, if not all. The others take no memory. A column that numbers imputations, such as
        `.imp` or `_Imputation_`, is always read.
    sheet, object
        Which sheet of a workbook, or which data set of an R or SAS transport file, where there are several.
    encoding, delimiter, decimal
        Such as "cp1250", ";" and ",".
    header_row
        The row with the column names, counting from 1.
    date_order
        "dmy" or "mdy", for dates such as 01/02/2020.
    missing
        Further values that mean missing: a list for all columns, or a mapping such as {"age": [999]}.
    text
        Columns to take as categories, exactly as they are written.
    labels
        False gives the numbers behind value labels.
    catalog
        The sas7bcat file with the value labels of a SAS data set.

    Returns
    -------
    A pandas data frame, with the columns in the order of the file. If the file describes its variables,
    `attrs["labels"]` maps each column to its description. The imputations of R's mice come as one long table with the
    columns `.imp` and `.id`, which an analysis pools.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pyaf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.csv")
    ...     _ = path.write_text("id;smokes;age\\n1;yes;61,5\\n2;no;999\\n")
    ...     data = pyaf.read(path, columns=["smokes", "age"], missing={"age": [999]})
    >>> data
      smokes   age
    0    yes  61.5
    1     no   NaN

    References
    ----------
    Broman KW, Woo KH. Data organization in spreadsheets. Am Stat 2018;72:2-10.
    """
    given = {name: value for name, value in locals().items() if name != "path" and value is not None}
    settings = Settings.of(given)
    source = load(path, in_part=columns is not None)
    settings.check_format(given, source.format, source.name)
    try:
        data = import_module(f"{__name__}.{source.format.reader}").read_table(source, settings)
    except (PyafError, ImportError, Warning):
        raise
    except MemoryError:
        raise DataError(f"{source.name} is damaged or does not fit in memory. Save the columns you need.") from None
    except Exception as error:  # each library fails on a damaged file in ways of its own
        advice = "In R, save the data frame alone with saveRDS" if source.format is R else "Save it again"
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            advice = f"Give its encoding, as in {keyword('encoding', 'cp1252')}"
        # A library's message goes on to quote what it could not read, which can be a person's whole row.
        detail = re.split(r"""[:'"\n]""", str(error).strip("'\""))[0][:100].strip(" .") or type(error).__name__
        raise DataError(f"Cannot read {source.name} as {source.format.name} ({detail}). {advice}.") from None
    if (arrow := sys.modules.get("pyarrow")) is not None:
        arrow.default_memory_pool().release_unused()  # or the analysis could not use what reading has freed
    settings.check_columns(list(dict.fromkeys([*settings.selection.offered, *data.columns])))
    if not data.size:
        raise DataError(f"{source.name} has no rows of data.")
    settings.warn_of_unmet(MISSING, list(data.columns))
    if isinstance(columns, Mentioned):
        data.attrs[FILE_COLUMNS] = Shared({name: k for k, name in enumerate(settings.selection.offered)})
    return data
