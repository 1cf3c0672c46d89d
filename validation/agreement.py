"""Measure and store the largest differences from live R: python -m validation.agreement [SUITE...]"""

import sys
import warnings

import pandas as pd

from pyaf import PyafWarning
from validation.figures import store, versions
from validation.harness import shared_r, suites

if __name__ == "__main__":
    warnings.simplefilter("ignore", PyafWarning)
    for suite in suites():
        if suite.name in sys.argv[1:] or not sys.argv[1:]:
            oracle, rows = versions(shared_r().require(*suite.packages)), []
            print(f"\n{suite.name}: {len(suite.cases)} cases, {oracle}")
            for case in suite.cases:
                data = case.data()
                rows += [(name, *gaps) for name, gaps in suite.check(case, data, suite.run_r(case, data)).items()]
            largest = pd.DataFrame(rows, columns=["quantity", "absolute", "relative"]).groupby("quantity").max()
            print(largest.to_string(float_format="{:.1e}".format))
            store("agreement", suite.name, largest.reset_index().assign(cases=len(suite.cases), oracle=oracle))
