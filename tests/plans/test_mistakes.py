"""A mistake in a plan names its key or its line, before any model is fitted."""

import os
import unicodedata

import pytest

import pyaf
from pyaf.plans import running

PLAN = """\
format_version = 1
title = "Größe"
[data]
file = "example:rotterdam"
[derive]
years = "dtime / 365.25"
[exclude]
"Over 80" = "age > 80"
[labels]
size = "Tumour size"
[options]
level = 0.9
[analysis.main]
kind = "attributable_fraction"
formula = "Surv(years, death) ~ size + nodes"
scenario = { size = "<=20" }
times = [5]
check_hazards = false
formats = ["csv"]
"""
SIZE = 'size = "<=20"'
MISTAKES = [
    ("format_version = 1", "format_version = 2", "In format_version: .*Upgrade pyaf"),
    ("[exclude]", "[exlude]", "In exlude: .*Did you mean 'exclude'"),
    ('title = "Größe"', "times = [5]", r"In times: This belongs below \[options\]"),
    ("[data]", '[data]\nshet = "a"', "In data.shet: .*Did you mean 'sheet'"),
    ("example:rotterdam", "example:roterdam", "In data.file: .*Did you mean 'rotterdam'"),
    ("example:rotterdam", "rotterdam", 'In data.file: .*write "example:rotterdam"'),
    ("example:rotterdam", "gone.csv", "In data.file: There is no file .*gone.csv"),
    ("example:rotterdam", r"data\new.csv", "In data.file: A backslash"),
    ("example:rotterdam", r"C:\Users\cohort.csv", "Line 4 .*A backslash"),
    ('[data]\nfile = "example:rotterdam"\n', "", "The plan names no data"),
    ("dtime / 365.25", "dtme / 365.25", "In derive.years: .*Did you mean 'dtime'"),
    ("dtime / 365.25", "nchar(size)", r"In derive.years: nchar\(\) cannot be used"),
    ("dtime / 365.25", "ns(age, 3)", "In derive.years: This gives several columns"),
    ("years =", "follow.up =", 'In derive.follow: .*as in "follow.up"'),
    ("age > 80", "age", 'In exclude."Over 80": .*not true or false'),
    ("age > 80", "age > 0", 'In exclude."Over 80": This leaves nobody'),
    ('size = "Tumour', 'sise = "Tumour', "In labels.sise: .*Did you mean 'size'"),
    ("level = 0.9", "levl = 0.9", "In options.levl: .*Did you mean 'level'"),
    ("level = 0.9", "level = 95", "In options.level: level must lie between"),
    ("level = 0.9", 'weights = "wt"', "In options.weights: The data have no column 'wt'"),
    ("level = 0.9", "workers = 2", "In options.workers: .*--workers"),
    ("level = 0.9", 'method = "coxx"', "In options.method: .*Did you mean 'cox'"),
    ("level = 0.9", 'acknowledge = "no-idd"', "In options.acknowledge: .*Did you mean 'no-id'"),
    ("[analysis.main]", "[[analysis]]", r"In analysis: .*\[analysis.main\]"),
    ("[analysis.main]", '[analysis."tables/main"]', "Files are named after it"),
    ("[analysis.main]", "[analysis.Record]", "this name is taken"),
    ('"attributable_fraction"', '"attributable_fractions"', "In analysis.main.kind: .*Did you mean"),
    ('kind = "attributable_fraction"', 'knd = "attributable_fraction"', "In analysis.main.knd: .*Did you mean 'kind'"),
    ('kind = "attributable_fraction"', 'like = "mian"', "In analysis.main.like: No analysis 'mian'"),
    ("times = [5]", "time = [5]", "In analysis.main.time: .*Did you mean 'times'"),
    ("times = [5]", 'times = ["five"]', "In analysis.main.times: times takes finite numbers"),
    ("times = [5]", 'by = ["meno", "grde"]', "In analysis.main.by: .*Did you mean 'grade'"),
    ("+ nodes", "+ node", "In analysis.main.formula: .*Did you mean 'nodes'"),
    ("+ nodes", "+ (nodes", "In analysis.main.formula: "),
    ('scenario = { size = "<=20" }', "", "In analysis.main: The key scenario is missing"),
    (SIZE, 'size = "<20"', "In analysis.main.scenario.size: .*Did you mean '<=20'"),
    (SIZE, "meno = 0", "In analysis.main.scenario.meno: 'meno' is not among the terms"),
    (SIZE, "nodes = { shfit = -1 }", "In analysis.main.scenario.nodes: .*Did you mean the change shift"),
    (SIZE, "nodes = { shift = -1, limt = 0 }", "scenario.nodes.limt: .*Did you mean 'limit'"),
    (SIZE, "nodes = { cap = 1, floor = 0 }", "cap and floor are two changes"),
    (SIZE, "nodes = { move_to = 0.1 }", r"move_to = \{ quantile = "),
    (SIZE, 'nodes = { where = "agee > 60", to = 0 }', "scenario.nodes: .*Did you mean 'age'"),
    (SIZE, "nodes = { 1.5 = 0 }", 'as in "1.5" = 1'),
    (SIZE, "nodes = [0]", "must be one number"),
    (SIZE, 'size = "???"', r"In analysis.main.scenario.size: \?\?\? is still to be filled in"),
    ('["csv"]', '["xls"]', "In analysis.main.formats: .*Did you mean 'xlsx'"),
    ('"Tumour size"', "\u201cTumour size\u201d", "Line 10 .*typographic quotation marks"),
    ("level = 0.9", "level\u00a0= 0.9", "Line 12 .*non-breaking"),
    ("level = 0.9", "level = 0,9", "Line 12 .*decimal point"),
    ("level = 0.9", "extend = True", "Line 12 .*lower case"),
    ("level = 0.9", "ties = efron", "Line 12 .*needs quotation marks"),
    ('"Over 80"', "Over 80", "Line 8 .*name with spaces"),
    ("format_version = 1", "```toml", "Line 1 .*Remove them"),
    ('"attributable_fraction"', '"compare_methods"\nmethods = 3', "In analysis.main.methods: This must be a text"),
    ('"attributable_fraction"', '"average_fractions"\nfactors.a = 1', "In analysis.main.factors.a: This must be"),
    ("times = [5]", "times = [5]\ntimes = [10]", "Line 18 .*repeats a key"),
]


@pytest.mark.parametrize(("right", "wrong", "message"), MISTAKES, ids=[one[1] for one in MISTAKES])
def test_a_mistake_is_named_before_any_work(write, monkeypatch, right, wrong, message):
    assert right in PLAN
    monkeypatch.setattr(running, "perform_all", lambda *_, **__: pytest.fail("The work was started."))
    with pytest.raises(pyaf.PyafError, match=message):
        pyaf.run_plan(write(PLAN.replace(right, wrong, 1)))
    assert os.listdir() == ["paper.toml"]


def test_a_shared_option_is_never_dropped_in_silence(write):
    text = 'data.file = "example:infert"\noptions.weights = "parity"\n[analysis.a]\nkind = "nested_fraction"'
    with pytest.raises(pyaf.OptionError, match=r'does not take options.weights.*without = \["weights"\]'):
        pyaf.run_plan(write(text))


@pytest.mark.parametrize(
    "content",
    [
        PLAN.encode("utf-8-sig"),
        PLAN.encode("utf-16"),
        unicodedata.normalize("NFD", PLAN).encode(),
        *(PLAN.replace("\n", end).encode() for end in ("\r\n", "\r")),
    ],
    ids=["bom", "utf-16", "nfd", "crlf", "cr"],
)
def test_a_plan_as_editors_save_it(write, content):
    pyaf.run_plan(write(PLAN))
    check = pyaf.check_plan(write(content))
    assert check.agrees
    assert check.changes == ()


def test_files_that_are_no_plan(write, command):
    for content, message in [
        (PLAN.encode("cp1252"), "Line 2 of 'paper.toml' is not UTF-8"),
        (b"PK\3\4\0\0", "is not a plan"),
        (b"name,age\nSomebody,61\n", "Line 1 of 'paper.toml' cannot be read as TOML"),
        (b"", "[analysis.main]"),
    ]:
        status, printed, error = command("run", write(content))
        assert (status, printed) == (2, "")
        assert message in error
        assert "Somebody" not in error


def test_the_readers_advice_is_in_the_plans_terms(write):
    write("death,nodes,day\n" + "1,2,01/02/2020\n0,0,03/04/2020\n" * 9, "cohort.csv")
    text = PLAN.replace("example:rotterdam", "cohort.csv").replace("dtime / 365.25", "day - 1")
    with pytest.raises(pyaf.DataError, match='In derive.years: .*date_order = "dmy"'):
        pyaf.run_plan(write(text))
