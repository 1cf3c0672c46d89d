import numpy as np
import pandas as pd
import pytest

import pyaf
from validation.cohorts import cohort


def test_the_figures_are_those_of_pandas():
    data = cohort(1, 300, missing=True)
    rows = pyaf.baseline_table(data, ["age", "smoking"], by="sex", exclude="age > 75").to_frame()
    women = data[data.sex & ~(data.age > 75)]
    rows = rows.query("group == 'TRUE'").set_index(["variable", "level"])
    assert rows.loc[("age", "(all)"), ["n", "mean", "sd", "median"]].tolist() == pytest.approx(
        women.age.agg(["count", "mean", "std", "median"]).tolist()
    )
    assert rows.n["age", "(missing)"] == women.age.isna().sum() and rows.n["(all)", "(all)"] == len(women)
    assert rows.share["smoking", "never"] == pytest.approx(women.smoking.value_counts(normalize=True)["never"])


def test_counted_rows_split_rows_and_imputations_equal_plain_ones():
    data = cohort(1).assign(person=range(150))
    people = data.loc[data.index.repeat(data["count"])]

    def figures(table, **keywords):
        return pyaf.baseline_table(table, ["age", "grade", "x"], by="site", **keywords).to_frame()

    pd.testing.assert_frame_equal(figures(data, frequency="count"), figures(people))
    pd.testing.assert_frame_equal(figures(people, id="person"), figures(data))
    pd.testing.assert_frame_equal(figures([data, data]), figures(data))


def test_it_prints_saves_and_opens(rotterdam, tmp_path):
    table = pyaf.baseline_table(rotterdam, ["age", "nodes", "size"], by="meno", median="nodes", labels={"age": "Age"})
    printed = " ".join(repr(table).split())
    assert "Age, mean (SD) 55.1 (13.0)" in printed and "1.0 (0.0 to 4.0)" in printed and ">50 304 (10.2)" in printed
    for suffix in ("docx", "xlsx", "tex", "html", "md", "csv", "json"):
        table.save(tmp_path / f"table.{suffix}")
    assert repr(pyaf.load(tmp_path / "table.json")) == repr(table)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"variables": ["agee"]}, "Did you mean 'age'"),
        ({"variables": []}, "empty"),
        ({"median": "x"}, "not among the variables"),
        ({"median": "smoking"}, "no median"),
        ({"by": "age"}, "Group it first"),
        ({"variables": "endless"}, "infinite"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(pyaf.PyafError, match=message):
        pyaf.baseline_table(cohort(1).assign(endless=np.inf), **{"variables": ["age", "smoking"]} | keywords)
