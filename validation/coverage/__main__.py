"""Coverage of 95% intervals: python -m validation.coverage [PREFIX...]

A setting that misses 93.5-96.5% is run again with five times the replicates, on the same seeds.
"""

import argparse

from validation.coverage import settings

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("prefixes", nargs="*", default=[""])
parser.add_argument("--replicates", type=int, default=1000)
arguments = parser.parse_args()
missed = False
for setting in settings():
    if setting.name.startswith(tuple(arguments.prefixes)):
        for replicates in (arguments.replicates, 5 * arguments.replicates):
            table = setting.run(replicates)
            print(table.to_string(index=False, float_format="{:.4f}".format), flush=True)
            if table.coverage.between(0.935, 0.965).all() or not setting.nominal:
                break
        else:
            missed = True
raise SystemExit(int(missed))
