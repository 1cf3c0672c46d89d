"""What a column probably holds, by the name that people usually give it. The checks look at such columns."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

Meaning = Literal["person", "imputation", "weights", "matched set", "cluster", "entry age", "person-time", "follow-up"]

_NUMBER = r"(_?(id|no|nr|num|number))?"
_PERSON = "subject|subj|patient|pat|person|pers|participant|individual|indiv|respondent"
_PLACE = "cluster|village|school|hospital|clinic|practice|cent(re|er)|site|community|household|family|litter|psu"
_OF_SURVEYS = r"wt(mec|int)\w+|_llcpwt|perwt|wtfa(_\w+)?"
# Names are matched in lower case, with "_" for a dot or a space.
_PATTERNS: dict[Meaning, str] = {
    "person": rf"_?id|pid|eid|seqn|usubjid|({_PERSON}){_NUMBER}",
    "imputation": r"_?(imp|imputation|implicate|mi)(_?(id|no|nr|num|number|m|n))?_?",
    "weights": rf"{_OF_SURVEYS}|(samp|sample|sampling|survey|svy|design|final|p)_?(weight|wg?t)",
    "matched set": rf"(matched_?|match_?)?(set|pair){_NUMBER}|match{_NUMBER}",
    "cluster": rf"({_PLACE}){_NUMBER}",
    "entry age": r"age_?(at_?)?(in|0|entry|start|baseline|recruitment)|(entry|start|baseline)_?age",
    "person-time": r"pyrs?|p_?years|person_?(years|time)",
    "follow-up": r"time|futime|fu_?(time|years|days)|follow_?up(_?(time|years|days))?",
}
_COMPILED = {meaning: re.compile(pattern) for meaning, pattern in _PATTERNS.items()}


@lru_cache(maxsize=4096)
def usual_meaning(name: str) -> Meaning | None:
    plain = name.casefold().replace(".", "_").replace(" ", "_")
    return next((meaning for meaning, pattern in _COMPILED.items() if pattern.fullmatch(plain)), None)


def named_like(names: Iterable[str], meaning: Meaning) -> list[str]:
    return [name for name in names if usual_meaning(name) == meaning]
