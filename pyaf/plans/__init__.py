"""Plans: the data, derived columns, exclusions and analyses of a paper in one TOML file, run by one command."""

from pyaf.plans.checking import Difference, PlanCheck, check_plan
from pyaf.plans.draft import draft_plan
from pyaf.plans.running import PlanRun, run_plan

__all__ = ["Difference", "PlanCheck", "PlanRun", "check_plan", "draft_plan", "run_plan"]
