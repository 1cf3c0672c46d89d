"""Discrete, continuous, joint, average and pathway fractions against graphPAF's point estimates."""

from functools import partial

import numpy as np

import pyaf
from validation.cohorts import cohort
from validation.coverage import graphs as chain
from validation.harness import Case, Suite, Tolerance


def simulated(seed):
    data = cohort(seed, 501)
    flags = {"a": data.smoking == "current", "b": data.age > 58, "c": data["dose.mg"] > 2}
    return data.assign(y=data.status, **{name: flag * 1 for name, flag in flags.items()})[
        ["y", "x", *flags, "age", "dose.mg"]
    ]


def rotterdam():
    data = pyaf.example("rotterdam")
    flags = {"x": data["size"] != "<=20", "a": data.nodes > 0, "b": data.grade == 3, "c": data.pgr < 10}
    return data.assign(y=data.death, **{name: flag * 1 for name, flag in flags.items()})[["y", *flags, "age"]]


def discrete(data, formula, factor, reference, method):
    design = "case-control" if method == "B" else "cohort"
    return {"estimate": pyaf.attributable_fraction(formula, data, {factor: reference}, design=design).estimate}


def capped(data, formula, cap):
    return {"estimate": pyaf.attributable_fraction(formula, data, {"dose.mg": pyaf.cap(cap)}).estimate}


def to_quantile(data, formula, level):
    scenario = {"dose.mg": pyaf.cap(quantile=level)}
    return {"quantile_estimate": pyaf.attributable_fraction(formula, data, scenario).estimate}


def shares(data, factors):
    table = pyaf.average_fractions("y ~ " + " + ".join(factors), data, dict.fromkeys(factors, 0)).to_frame()
    return {"average": table.estimate[:-1], "joint": table.estimate[-1:]}


def mediated(seed, prevalence):
    data = chain.draw(np.random.default_rng(seed), 700, linked=False)[["y", "a", "b", "m", "c"]].round(6)
    return data if prevalence is None else chain.cases_and_controls(data, 120, 120)


def pathways(data, formula, mediators, prevalence):
    design = {} if prevalence is None else {"design": "case-control", "prevalence": prevalence}
    table = pyaf.pathway_fractions(formula, data, {"a": 0}, mediators=mediators, **design).to_frame()
    return {"pathway": table.estimate[:-2]}


def cases():
    for name, prevalence in {"cohort": None, "case-control": 0.05}.items():
        for terms, formula in {"plain": "y ~ a + b + m + c", "curved": "y ~ a * b + ns(m, df = 2) + c"}.items():
            arguments = {"formula": formula, "mediators": ["b ~ a * c", "m ~ a + c"], "prevalence": prevalence}
            yield Case(
                f"pathways-{name}-{terms}", partial(mediated, 3, prevalence), "run_pathways", pathways, arguments
            )
    for name, data in {"rotterdam": rotterdam, "simulated": partial(simulated, 1)}.items():
        for method in "BD":
            arguments = {"formula": "y ~ x * a + age", "factor": "x", "reference": 0, "method": method}
            yield Case(f"discrete-{name}-{method}", data, "run_discrete", discrete, arguments)
        yield Case(f"shares-{name}", data, "run_shares", shares, {"factors": ["x", "a", "b", "c"]})
    data, formula = partial(simulated, 2), "y ~ x + dose.mg + age"
    yield Case("capped", data, "run_capped", capped, {"formula": formula, "cap": 1.5})
    for level in (0.1, 0.5):
        yield Case(f"quantile-{level}", data, "run_quantile", to_quantile, {"formula": formula, "level": level})


SUITE = Suite(
    "graphpaf",
    ("graphPAF",),
    # Both find the same quantile, but graphPAF's figure can be 2e-6 from that of capping there.
    dict.fromkeys(["estimate", "joint", "average", "pathway"], Tolerance(1e-8))
    | {"quantile_estimate": Tolerance(1e-5)},
    list(cases()),
)
