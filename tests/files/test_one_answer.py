"""One cohort gives one answer in every format, column type and time zone, whether all of it is read or a part."""

import gzip
import pickle
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import pyaf
from pyaf.cli import main
from pyaf.data.files.selection import columns_needed
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import parse
from pyaf.data.table import Table

MODEL = 'Surv(exit - entry, died == 1 & exit <= "2020-10-01") ~ I(hba1c >= 5.7) + I(packs > 0) + sex'
SCENARIO = {"hba1c": pyaf.cap(5.6), "packs": 0}
ZONES = ["UTC", "America/New_York", "Europe/Stockholm", "Asia/Kolkata", "Pacific/Auckland", "Pacific/Pago_Pago"]


def draw(rng, n=150):
    entry = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 100, n), "D")
    exit = (entry + pd.to_timedelta(rng.integers(1, 300, n), "D")).where(rng.random(n) < 0.9, "2020-10-01")
    data = pd.DataFrame({"id": np.arange(n), "entry": entry, "exit": exit, "died": rng.binomial(1, 0.7, n)})
    data["hba1c"] = np.where(rng.random(n) < 0.05, np.nan, rng.normal(5.6, 0.2, n).round(1))
    return data.assign(packs=rng.integers(0, 3, n) / 2, sex=rng.choice(["female", "male"], n), other=rng.random(n))


def answer(data):
    result = pyaf.attributable_fraction(MODEL, data, SCENARIO, times=[60, 150], check_hazards=False)
    return [*result.estimate, *result.se, *np.ravel(result.events)]


def retyped(data, rng, zones, in_file):
    """The same people, with each column in one of the types that could hold it."""
    single = data.hba1c.astype("float32")
    forms = [data.hba1c, single]
    if in_file:  # saved again in double precision, or printed by Stata or R
        forms += [single.astype(float), *(single.map(f"{{:.{digits}g}}".format).astype(float) for digits in (8, 15))]
    changed = {
        "hba1c": forms[rng.integers(len(forms))],
        "packs": data.packs.replace(0, rng.choice([0, 16.0**-65])),
        "died": data.died.astype(rng.choice(["int8", "int32", "float32", "float64"])),
    }
    for name in ("entry", "exit") if zones else ():
        changed[name] = data[name].dt.tz_localize([None, *ZONES][rng.integers(len(ZONES) + 1)])
    return data.assign(**changed)


def zipped(data, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("cohort.csv", data.to_csv(index=False))


def packed_stata(data, path):
    data.to_stata(path, write_index=False)
    path.write_bytes(gzip.compress(path.read_bytes()))


def sheet(data, path):
    with path.open("wb") as file:
        data.to_excel(file, index=False, engine="openpyxl")


WITH_ZONES = {
    "csv": lambda data, path: data.to_csv(path, index=False),
    "csv with decimal commas": lambda data, path: data.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "csv.gz": lambda data, path: data.to_csv(path, index=False, compression="gzip"),
    "zip": zipped,
    "parquet": lambda data, path: data.to_parquet(path),
    "parquet.gz": lambda data, path: path.write_bytes(gzip.compress(data.to_parquet())),
    "parquet folder": lambda data, path: data.to_parquet(path, partition_cols=["sex"]),
}
WITHOUT_ZONES = {
    "xlsx": sheet,
    "dta": lambda data, path: data.to_stata(path, write_index=False),
    "dta.gz": packed_stata,
    "sav": lambda data, path: pyreadstat.write_sav(data, str(path)),
    "xpt": lambda data, path: pyreadstat.write_xport(data, str(path)),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", [*WITH_ZONES, *WITHOUT_ZONES])
def test_every_format(form, seed, tmp_path):
    rng, path = np.random.default_rng([seed, *form.encode()]), tmp_path / "cohort"
    data = draw(rng)
    (WITH_ZONES | WITHOUT_ZONES)[form](retyped(data, rng, form in WITH_ZONES, in_file=True), path)
    found = pyaf.read(path, columns=columns_needed([MODEL]) if seed % 2 else None)
    assert ("other" in found) == (seed % 2 == 0)
    assert answer(found) == pytest.approx(answer(data), rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("form", ["pandas", "objects", "nullable", "arrow", "polars"])
def test_every_kind_of_frame(form, seed):
    rng = np.random.default_rng([seed, *form.encode()])
    data = draw(rng)
    frame = retyped(data, rng, zones=True, in_file=False)
    if form == "objects":
        frame = frame.astype(dict.fromkeys(["entry", "exit", "died", "packs"], object))
    elif form == "polars":
        frame = pytest.importorskip("polars").from_pandas(frame)
    elif form != "pandas":
        frame = frame.convert_dtypes(dtype_backend="pyarrow" if form == "arrow" else "numpy_nullable")
    assert answer(frame) == pytest.approx(answer(data), rel=1e-9)


@pytest.mark.parametrize("name", ["cohort.rds", "ascii.rds", "cohort.RData", "cohort.sas7bdat", "cohort.xls"])
def test_some_columns_are_those_of_the_whole(samples, name):
    some = pyaf.read(samples / name, columns=["pgr", "entry", "therapy"])
    pd.testing.assert_frame_equal(some, pyaf.read(samples / name)[["entry", "therapy", "pgr"]])
    with pytest.raises(pyaf.DataError, match="no column 'prg'. Did you mean 'pgr'"):
        pyaf.read(samples / name, columns=["prg"])


def test_a_row_is_kept_if_only_other_columns_are_filled(read_text):
    assert read_text("a,b\n1,2\n,\n3,\n4,5\n", columns="b").b.fillna(0).tolist() == [2, 0, 5]
    assert read_text("a,b,c\n1,2,3\n,,4\n", columns="b").b.fillna(0).tolist() == [2, 0]


def test_times_of_day_in_a_text_file_keep_their_zone(read_text):
    rows = ["2020-03-28 12:00+01:00,2020-03-29 13:00+02:00", "2020-01-01 00:30+01:00,2020-01-01T11:30Z"]
    table = Table.of(read_text("entry,exit\n" + "\n".join(rows)))
    assert evaluate(parse("exit - entry"), table, {}) == pytest.approx([1, 0.5])
    assert np.floor(table.column("entry")[1]) == (pd.Timestamp("2020-01-01") - pd.Timestamp(0)).days


def test_the_columns_that_texts_need(read_text):
    contents = "ill,age,body mass,T,sex,smoker\n1,50,20,1,f,1\n0,60,25,0,m,0\n"
    needed = columns_needed(["ill ~ log(age * pi) + T", "body mass", None, 'sex == "smoker"'])
    assert list(read_text(contents, columns=needed)) == ["ill", "age", "body mass", "T", "sex"]
    assert columns_needed(["age", "ill ~ . - sex"]) is None


@pytest.mark.parametrize("formula", ["ill ~ smokr", "il ~ smokr"])
def test_a_name_that_the_file_lacks_gets_the_same_message(read_text, formula):
    messages = []
    for columns in (None, columns_needed([formula])):
        with pytest.raises(pyaf.DataError, match="Did you mean") as refusal:
            pyaf.attributable_fraction(formula, read_text("ill,smoker,age\n1,1,5\n", columns=columns), {"smokr": 0})
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_variable_labels_are_kept(kind, tmp_path):
    data, labels = pd.DataFrame({"age": [1.0], "bmi": [2.0], "id": [3.0]}), {"age": "Age (years)", "bmi": "Body mass"}
    getattr(pyreadstat, f"write_{kind}")(data, str(tmp_path / "a"), column_labels=labels)
    found = pyaf.read(tmp_path / "a")
    assert found.attrs["labels"] == pickle.loads(pickle.dumps(found[found.age > 0])).attrs["labels"] == labels
    assert pyaf.read(tmp_path / "a", columns=["bmi", "id"]).attrs["labels"] == {"bmi": "Body mass"}


@pytest.mark.parametrize("number", [".imp", "_Imputation_", "Imputation_", "_mi_m"])
def test_the_number_of_an_imputation_is_always_read(read_text, number):
    assert list(read_text(f"{number},a,b\n1,2,3\n2,2,4\n", columns=["b"])) == [number, "b"]


def test_a_command_reads_only_the_columns_that_it_names(tmp_path, monkeypatch, capsys):
    data = draw(np.random.default_rng(1)).assign(**{"body weight": 1.5})
    data.to_csv(tmp_path / "a.csv", index=False)
    tables, read = [], pyaf.read
    monkeypatch.setattr(pyaf, "read", lambda *path, **options: tables.append(read(*path, **options)) or tables[-1])
    start = ["estimate", str(tmp_path / "a.csv"), "--weights", "body weight", "--compute", "packs=pmin(packs, 0.5)"]
    assert main([*start, "--formula", "died ~ packs", "--by", "sex"]) == 0
    assert list(tables[-1]) == ["id", "died", "packs", "sex", "body weight"]  # the checks look at an id
    assert main([*start, "--formula", "died ~ . - entry - exit"]) == 0
    assert list(tables[-1]) == list(data)
    assert main([*start, "--formula", "died ~ packs + hba1"]) == 2
    assert "Did you mean 'hba1c'? The columns are 'id', 'entry'" in capsys.readouterr().err
