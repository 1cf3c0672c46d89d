"""Large, damaged and random files end in a table or a PyafError."""

import gzip
import io
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyaf
from pyaf import PyafError
from pyaf.data.files import source
from pyaf.data.precision import restore
from pyaf.data.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")


@pytest.fixture(scope="module")
def files(cohort, samples, tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("files"), cohort.fillna({"therapy": ""})
    data.to_csv(folder / "a.csv.gz")
    data.to_excel(folder / "a.xlsx")
    data.to_parquet(folder / "a.parquet")
    for kind in ("dta", "sav", "xport"):
        getattr(pyreadstat, f"write_{kind}")(data, str(folder / kind))
    return [*sorted(folder.iterdir()), samples / "cohort.rds", samples / "cohort.sas7bdat", samples / "cohort.xls"]


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "file"


def test_a_large_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    (tmp_path / "large").write_bytes(bytes(2**20 + 1))
    (tmp_path / "packed").write_bytes(gzip.compress(bytes(2**20 + 1)))
    with pytest.raises(PyafError, match="GiB, which is the limit"):
        pyaf.read(tmp_path / "packed")
    monkeypatch.delattr(source, "_read_within")
    with pytest.raises(PyafError, match="GiB, which is the limit"):
        pyaf.read(tmp_path / "large")


def test_a_file_that_unpacks_too_far(read_text):
    with pytest.raises(PyafError, match="200 times its size"):
        read_text(gzip.compress(bytes(2**22)) * 250)


def test_archives_are_judged_by_their_stated_sizes(read_text, monkeypatch):
    monkeypatch.setattr(source, "FREE_BYTES", 2**20)
    with zipfile.ZipFile(held := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**21))
    with pytest.raises(PyafError, match="200 times its size"):
        read_text(held.getvalue())
    with pytest.raises(PyafError, match="three times over"):
        read_text(gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a,b\n1,2\n")))))


def test_too_many_cells_or_columns(files, samples, read_text, monkeypatch):
    with pytest.raises(PyafError, match="500,000,000 cells"):
        pyaf.read(samples / "endless.rds")
    with pytest.raises(PyafError, match="limit is 50,000"):
        read_text("a," * 60_000 + "\n" + "1," * 60_000)
    monkeypatch.setattr(source, "MAX_CELLS", 500)
    for path in files:
        with pytest.raises(PyafError, match="500 cells"):
            pyaf.read(path)


def test_a_file_cut_short_is_refused(files, scratch):
    for path in files:
        contents = path.read_bytes()
        for share in (0.02, 0.3, 0.6, 0.9):
            scratch.write_bytes(contents[: int(share * len(contents)) | 1])
            with pytest.raises(PyafError):
                pyaf.read(scratch)


def test_paths_that_are_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", "a\0b", 3, None):
        with pytest.raises(PyafError):
            pyaf.read(path)


def use(path):
    """Read a text file and convert every column. Its reader has no library whose failures it could pass on."""
    try:
        table = Table.of(pyaf.read(path))
    except PyafError as error:
        assert "as a text table (" not in str(error)
        return
    for name in table.names:
        with suppress(PyafError):
            table.column(name)


PIECES = [
    *',,,;;\t\n\n\n\r" .-/:é\ufeff\0',
    *["a", "b", "1", "2", "12", "0.5", "1,234", "NA", "TRUE", "2020-01-31", "1/2/2020", "3jan20", "1e999", "Total"],
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=40), st.sampled_from(["utf-8", "utf-16", "utf-16-le", "cp1252"]))
def test_random_text(scratch, pieces, encoding):
    scratch.write_bytes("".join(pieces).encode(encoding, "replace"))
    use(scratch)


@settings(max_examples=150)
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=3).map("".join), min_size=1, max_size=6))
def test_random_cells(scratch, cells):
    pd.DataFrame({"id": range(len(cells)), "x": cells}).to_csv(scratch, index=False)
    use(scratch)


@given(st.binary(max_size=60))
def test_random_bytes(scratch, contents):
    scratch.write_bytes(contents)
    with suppress(PyafError):
        pyaf.read(scratch)


@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=8), st.sampled_from([(",", "."), (";", ",")]))
def test_numbers_keep_every_digit(scratch, numbers, marks):
    pd.DataFrame({"id": 1, "x": numbers}).to_csv(scratch, index=False, sep=marks[0], decimal=marks[1])
    assert pyaf.read(scratch).x.tolist() == restore(np.array(numbers)).tolist()


def test_damaged_bytes(files, scratch):
    rng = np.random.default_rng(0)
    for path in files:
        for _ in range(5):
            contents = np.frombuffer(path.read_bytes(), np.uint8).copy()
            contents[rng.integers(len(contents), size=3)] = rng.integers(256, size=3)
            scratch.write_bytes(contents.tobytes())
            with suppress(PyafError):
                pyaf.read(scratch)


def test_an_spss_file_that_crashes_its_parser(scratch):
    labels = {name: {1: "one"} for name in "abc"}
    pyreadstat.write_sav(pd.DataFrame({name: [1.0] for name in "abc"}), str(scratch), variable_value_labels=labels)
    contents = bytearray(scratch.read_bytes())
    contents[180] = 220  # the first variable claims to be a long text
    scratch.write_bytes(contents)
    with pytest.raises(PyafError):
        pyaf.read(scratch)
