"""The type in which a data frame holds a column does not change the answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyaf
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import parse
from pyaf.data.precision import restore, widen
from pyaf.data.table import Table

pl = pytest.importorskip("polars")
ZONES = ["UTC", "America/New_York", "Europe/Stockholm", "Asia/Kolkata", "Pacific/Kiritimati", "Pacific/Pago_Pago"]


def cohort(n=500):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"hba1c": rng.normal(5.6, 0.2, n).round(1), "smoking": rng.choice(["never", "current"], n)})
    return data.assign(ill=rng.binomial(1, 0.15 + 0.2 * (data.hba1c >= 5.7) + 0.2 * (data.smoking == "current")))


DATA = cohort()


def fraction(terms, data, scenario):
    return pyaf.attributable_fraction(f"ill ~ {terms}", data, scenario).to_frame()


def values(text, data):
    found = evaluate(parse(text), Table.of(data), {})
    return getattr(found, "codes", found).tolist()


def test_single_precision_is_the_decimal_that_numpy_prints():
    rng = np.random.default_rng(1)
    single = rng.integers(0, 2**32, 40_000, dtype=np.uint32).view(np.float32)
    single = np.sort(single[np.abs(single) < 2**23])
    wide = widen(single)
    np.testing.assert_array_equal(wide, [float(str(value)) for value in single])
    np.testing.assert_array_equal(widen(np.float32([np.nan, np.inf, 0, 123456792])), [np.nan, np.inf, 0, 123456792])


@given(st.lists(st.integers(-999_999, 999_999), min_size=1), st.integers(0, 9))
def test_a_decimal_of_six_digits_survives_single_precision(digits, places):
    typed = np.array([float(f"{number}e-{places}") for number in digits])
    np.testing.assert_array_equal(widen(typed.astype(np.float32)), typed)
    np.testing.assert_array_equal(restore(typed), typed)


def test_doubles_that_were_never_single_stay_as_they_are():
    rng = np.random.default_rng(1)
    for doubles in (rng.normal(size=999), np.arange(999) / 4096, np.arange(2e6, 2e6 + 99, 0.25), np.arange(999) / 7):
        np.testing.assert_array_equal(restore(doubles), doubles)


@pytest.mark.parametrize(
    "convert",
    [
        *(lambda d, t=t: d.astype({"hba1c": t}) for t in ("float32", "float16", "Float32", "float[pyarrow]")),
        lambda d: d.astype({"hba1c": pd.SparseDtype("float32")}),
        lambda d: d.assign(hba1c=pd.Series(list(d.hba1c.to_numpy("float32")), dtype=object)),
        lambda d: pl.from_pandas(d).cast({"hba1c": pl.Float32}),
    ],
)
@pytest.mark.parametrize(
    ("terms", "value"),
    [
        ("I(hba1c >= 5.7)", 5.2),
        ("cut(hba1c, c(0, 5.4, 5.7, 9), right = FALSE)", pyaf.cap(5.6)),
        ("I(hba1c %in% c(5.7, 5.8))", {5.7: 5.6}),
        ("I(hba1c > 5.6)", lambda x: np.where(x.astype(float) == 5.7, 5.6, x)),
    ],
)
def test_single_precision_meets_its_threshold(convert, terms, value):
    if callable(value) and convert(DATA)["hba1c"].dtype == object:
        value = {5.7: 5.6}  # a function is given the objects themselves
    scenario = {"hba1c": value}
    pd.testing.assert_frame_equal(fraction(terms, convert(DATA), scenario), fraction(terms, DATA, scenario))


def test_a_scenario_value_in_single_precision_is_the_decimal():
    terms, single = "I(hba1c >= 5.7)", np.float32(5.7)
    for stored, typed in [(single, 5.7), ({single: 5.2}, {5.7: 5.2}), (pyaf.floor(single), pyaf.floor(5.7))]:
        found, expected = (fraction(terms, DATA, {"hba1c": value}) for value in (stored, typed))
        pd.testing.assert_frame_equal(found, expected)


def test_categories_in_single_precision_are_named_as_typed():
    table = Table.of({"dose": pd.Series(np.float32([0.1, 5.7])).astype("category")})
    assert table.column("dose").levels == ("0.1", "5.7")


def test_doubles_that_were_single_are_reported_at_a_threshold():
    data = DATA.astype({"hba1c": "float32"}).astype({"hba1c": float})
    with pytest.warns(pyaf.PyafWarning, match="5.699999809, which is 5.7 in single precision") as heard:
        fraction("I(hba1c >= 5.7)", data, {"hba1c": 5.2})
    assert [one.message.code for one in heard] == ["single-precision"]


@pytest.mark.parametrize("dtype", [float, "Float64", object])
def test_the_zeros_of_a_transport_file_are_zeros(dtype):
    packs = pd.Series([16.0**-65, 5.397605e-79, 2, 1e-70], dtype=dtype)
    assert values("packs > 0", {"packs": packs}) == [0, 0, 1, 1]


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d,
        lambda d: d.astype(object),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas,
    ],
)
def test_a_date_keeps_its_day_in_any_zone(zone, convert):
    days = np.arange(0, 400, 7)
    start = pd.Series(pd.to_datetime(["2020-01-01"] * len(days)))
    end = start + pd.to_timedelta(days, "D")
    data = convert(
        pd.DataFrame({"plain": start, "entry": start.dt.tz_localize(zone), "exit": end.dt.tz_localize(zone)})
    )
    assert values("exit - plain", data) == values("exit - entry", data) == days.tolist()
    assert values('exit <= "2020-01-08"', data) == (days <= 7).tolist()
    assert values('exit >= "2020-01-08"', data) == (days >= 7).tolist()


def test_the_hours_between_two_moments_are_those_that_passed():
    admitted = pd.Series(pd.to_datetime(["2020-03-28 12:00", "2020-06-01 23:00"], utc=True))
    left = (admitted + pd.Timedelta(hours=36)).dt.tz_convert("Asia/Kolkata")
    data = {"admitted": admitted.dt.tz_convert("Europe/Stockholm"), "left": left}
    assert values("left - admitted", data) == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize("other", ["Current", "current ", " CURRENT", "current\u00a0"])
@pytest.mark.parametrize("convert", [lambda d: d, lambda d: d.astype({"smoking": "category"}), pl.from_pandas])
def test_levels_spelt_alike_are_named_and_not_merged(other, convert):
    data = DATA.assign(smoking=DATA.smoking.mask((DATA.smoking == "current") & (DATA.index % 3 == 0), other))
    with pytest.warns(pyaf.PyafWarning) as heard:
        found = fraction("smoking", convert(data), {"smoking": {"current": "never"}})
    (warning,) = (one.message for one in heard)
    assert warning.code == "levels-spelt-alike" and repr(other) in str(warning) and "'current'" in str(warning)
    apart = fraction("smoking", data.replace(other, "other"), {"smoking": {"current": "never"}})
    pd.testing.assert_frame_equal(found, apart)


@pytest.mark.parametrize(
    "levels", [["AA", "Aa", "aa"], ["B/B", "B/b", "b/b", "unknown"], ["AaBb", "aabb"], ["FF", "ff"]]
)
def test_genotypes_are_sound(levels):
    assert set(Table.of({"gene": levels}).column("gene").levels) == set(levels)  # a warning would be an error


@pytest.mark.parametrize("levels", [["AA", "Aa", "aa", "aa "], ["AA", "aa", "AG", "GG"], ["M", "m", "F"]])
def test_slips_among_short_codes_are_reported(levels):
    with pytest.warns(pyaf.PyafWarning, match="differ only in capitals or spaces"):
        Table.of({"code": levels}).column("code")


def test_spellings_that_a_condition_names_need_no_warning():
    assert values('x %in% c("yes", "Yes")', {"x": ["yes", "no", "Yes"]}) == [1, 0, 1]


def test_a_column_of_records_is_refused_without_showing_one():
    with pytest.raises(pyaf.DataError, match="type dict") as refusal:
        Table.of({"x": [{"name": "private"}] * 2}).column("x")
    assert "private" not in str(refusal.value)
