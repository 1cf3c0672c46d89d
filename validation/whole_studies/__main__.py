"""Simulate whole studies and store the figures: python -m validation.whole_studies [start of a name...]

A recommended call that misses its aims is run again with five times the replicates, on the same seeds.
"""

import argparse

import pandas as pd

from validation.figures import store, stored
from validation.whole_studies.running import meets_aims
from validation.whole_studies.studies import STUDIES

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", default=[""])
parser.add_argument("--replicates", type=int, default=1000, help="under 1,000 nothing is stored")
arguments = parser.parse_args()
missed = False
for study in STUDIES:
    if not study.name.startswith(tuple(arguments.names)):
        continue
    rows = [study.measure("recommended", arguments.replicates)]
    if not meets_aims(rows[0]) and arguments.replicates >= 1000:
        rows = [study.measure("recommended", 5 * arguments.replicates)]
    missed = missed or not meets_aims(rows[0])
    if study.naive is not None:  # its faults are gross, and show in fewer replicates
        rows.append(study.measure("naive", arguments.replicates // 5))
    table = pd.DataFrame(rows)
    print(table.drop(columns=["call", "code"]).to_string(index=False, float_format="{:.4f}".format), flush=True)
    if arguments.replicates >= 1000:
        tables = dict(list(stored("whole_studies").get("studies", table).groupby("study"))) | {study.name: table}
        store("whole_studies", "studies", pd.concat([tables[one.name] for one in STUDIES if one.name in tables]))
raise SystemExit(int(missed))
