"""Every case of every suite, two ways."""

import pytest

from validation.harness import live_r, suites

pytestmark = [
    pytest.mark.filterwarnings("ignore::pyaf.PyafWarning"),
    pytest.mark.parametrize(
        ("suite", "case"),
        [pytest.param(suite, case, id=f"{suite.name}-{case.name}") for suite in suites() for case in suite.cases],
    ),
]


def test_recorded(suite, case):
    data = case.data()
    suite.check(case, data, suite.recorded(case, data))


@pytest.mark.slow
def test_live(suite, case):
    live_r(*suite.packages)
    data = case.data()
    suite.check(case, data, suite.run_r(case, data))
