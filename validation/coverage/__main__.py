"""Measure and store the coverage of 95% intervals: python -m validation.coverage [MODULE or start of a name...]

A setting that misses 93.5-96.5% is run again with five times the replicates, on the same seeds.
"""

import argparse

import pandas as pd

from validation.coverage import module_names, settings
from validation.figures import store, stored

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", default=[""])
parser.add_argument("--replicates", type=int, default=1000, help="under 1,000 nothing is stored")
arguments = parser.parse_args()
modules = [name for name in arguments.names if name in module_names()]
starts = tuple(name for name in arguments.names if name not in modules)
missed = False
for module in module_names() if starts else modules:
    for setting in settings([module]):
        if module not in modules and not setting.name.startswith(starts):
            continue
        for replicates in (arguments.replicates, 5 * arguments.replicates):
            table = setting.run(replicates)
            print(table.to_string(index=False, float_format="{:.4f}".format), flush=True)
            if table.coverage.between(0.935, 0.965).all() or not setting.nominal:
                break
        else:
            missed = True
        if arguments.replicates >= 1000:
            tables = dict(list(stored("coverage").get(module, table).groupby("setting")))
            tables[setting.name] = table.assign(nominal=setting.nominal)
            store("coverage", module, pd.concat([tables[s.name] for s in settings([module]) if s.name in tables]))
raise SystemExit(int(missed))
