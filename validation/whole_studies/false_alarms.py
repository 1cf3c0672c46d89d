"""Count the warnings on sound analyses of real data, and store them: python -m validation.whole_studies.false_alarms"""

import warnings

import pandas as pd

import pyaf
from validation.figures import store
from validation.whole_studies.sound_analyses import ANALYSES

# (analysis, code) -> why that warning is deserved. Any other is a false alarm, the test of proportional hazards aside.
DISAGREE = "The ratio's interval excludes 1 and the fraction's includes 0, with only {} exposed cases."
DESERVED = {
    ("Schools, stratified sample", "no-overlap"): (
        "Poor schools teach many more learners of English: the median is 33%, against 8% where meals is at most 50."
    ),
    ("Nodal involvement", "interval-disagrees-with-ratio"): DISAGREE.format(16),
    ("Energy intake, rates", "interval-disagrees-with-ratio"): DISAGREE.format(28),
    ("Energy intake, age scale", "interval-disagrees-with-ratio"): DISAGREE.format(28),
}


def warnings_of(analysis):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pyaf.PyafWarning)
        analysis.run()
    return [one.message for one in caught if issubclass(one.category, pyaf.PyafWarning)]


def judged(analysis):
    """A row for each code that is warned of, or one row if there is none."""
    method = analysis.options.get("method", "cox" if analysis.formula.startswith("Surv") else "logistic")
    about = {"analysis": analysis.name, "data": analysis.source, "method": method}
    rows = []
    for code in dict.fromkeys(warning.code or "(no code)" for warning in warnings_of(analysis)):
        reason = DESERVED.get((analysis.name, code), "")
        verdict = "deserved" if reason else "false alarm"
        if code == "non-proportional-hazards":
            verdict = "test of hazards"
        rows.append(about | {"code": code, "verdict": verdict, "reason": reason})
    return rows or [about | {"code": "", "verdict": "silent", "reason": ""}]


def measure():
    return pd.DataFrame([row for analysis in ANALYSES for row in judged(analysis)])


if __name__ == "__main__":
    table = measure()
    store("whole_studies", "false_alarms", table)
    print(table[table.verdict != "silent"].drop(columns="reason").to_string(index=False))
    print(table.groupby("verdict").analysis.nunique().to_string())
