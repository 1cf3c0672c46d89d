"""%par (Spiegelman, Hertzmark and Wand 2007): full and partial PAR from coefficients and covariate patterns."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
import pandas as pd

from pyaf import types
from pyaf.errors import DataError, OptionError, check_choice, collect_notes, counted, listing, warn
from pyaf.inference.intervals import normal_quantile
from pyaf.numerics.arrays import Floats
from pyaf.sas.keywords import ParKeywords
from pyaf.sas.listing import PAROutput
from pyaf.sas.pattern_input import Patterns, read_coefficients, read_patterns
from pyaf.sas.syntax import find_name, positive, read_call, shows_keywords, words

_ROLES = {
    "bdata": "the coefficients and their covariances, laid out as by OUTEST= with COVOUT",
    "pdata": "one row for each combination of the model's variables",
    "n_or_p": "N if pdata holds counts, P if it holds prevalences",
    "n_or_pname": "the name of that column",
    "modvar": "the variables to eliminate, separated by blanks",
    "fixedvar": "the variables that stay as they are",
    "missvarlist": "the model's indicators of missing values, or NONE",
    "partialpar": "T or F: the partial PAR",
    "fullpar": "T or F: the full PAR",
    "outdat": "a name for the output table",
    "prevalence_option": "where the prevalences come from: FIXED (the default), COHORT or SURVEY",
    "sample_size": "the number of people behind the prevalences; by default the sum of the counts",
    "pcov": "for SURVEY, in place of sample_size: the covariance matrix of the prevalences, in pdata's order",
    "confidence_level": "the confidence level; by default 0.95",
}
_OUTDAT = {"full": ("fullparx", "lclfullx", "uclfullx"), "partial": ("partlparx", "lclpartialx", "uclpartialx")}


@shows_keywords(_ROLES)
def par(
    bdata: types.Table | None = None, pdata: types.Table | None = None, **keywords: Unpack[ParKeywords]
) -> PAROutput:
    """The population attributable risk of all risk factors (full), or of those in `modvar` (partial).

    Nothing is fitted. The limits are symmetric on Fisher's z scale, and hold for cohort studies only.

    Returns
    -------
    PAROutput
        The full or the partial PAR, or both, with their limits.

    Examples
    --------
    >>> import pyaf
    >>> bdata = {"_TYPE_": ["PARMS", "COV"], "_NAME_": ["time", "smoke"], "smoke": [0.7, 0.02]}
    >>> pdata = {"smoke": [0, 1], "count": [700, 300]}
    >>> pyaf.sas.par(bdata, pdata, n_or_p="N", n_or_pname="count", fullpar="T").estimates.round(3)
            par    se  lower  upper
    kind
    full  0.233  0.05  0.133  0.329

    References
    ----------
    Spiegelman D, Hertzmark E, Wand HC. Point and interval estimates of partial population attributable risks in cohort
        studies: examples and software. Cancer Causes Control 2007;18:571-579.
    """
    given = {"bdata": bdata, "pdata": pdata, **keywords}
    call = read_call("par", _ROLES, ["bdata", "pdata", "n_or_p", "n_or_pname"], given)
    option = _choice(call.prevalence_option or "FIXED", "prevalence_option", ("FIXED", "COHORT", "SURVEY"))
    counts = _choice(call.n_or_p, "n_or_p", ("N", "P")) == "N"
    level = positive(call.confidence_level, "confidence_level", below=1) or 0.95
    if call.outdat is not None and not isinstance(call.outdat, str):
        raise OptionError(f"outdat is a name for the output table, not a {type(call.outdat).__name__}.")
    with collect_notes() as notes:
        beta, covariance = read_coefficients(call.bdata)
        modified, fixed, missing = _variables(call, list(beta.index))
        patterns = read_patterns(call.pdata, list(beta.index), missing, call.n_or_pname, counts)
        kept = {"full": np.zeros(len(beta)), "partial": beta.index.isin(fixed) * 1.0}
        low = _low_risks(patterns, beta, kept["partial"])
        rows = []
        for kind in _wanted(call, modified):
            estimate, by_beta, by_prevalence = _fraction(patterns, beta.to_numpy(), kept[kind])
            variance = by_beta @ covariance @ by_beta + _sampling_variance(call, option, patterns, by_prevalence)
            se = float(np.sqrt(max(variance, 0)))
            rows.append((kind, estimate, se, *fisher_limits(estimate, se, normal_quantile(level))))
    table = pd.DataFrame(rows, columns=["kind", "par", "se", "lower", "upper"]).set_index("kind")
    values = table.reindex(list(_OUTDAT))[["par", "lower", "upper"]].to_numpy().reshape(1, -1)
    outdat = pd.DataFrame(values, columns=[name for names in _OUTDAT.values() for name in names])
    return PAROutput(table, outdat, call.outdat, option, modified, fixed, patterns.used, low, level, tuple(notes))


def _fraction(patterns: Patterns, beta: Floats, kept: Floats) -> tuple[float, Floats, Floats]:
    """PAR = 1 - A / B, with its derivatives in the coefficients and in the prevalences p.

    B = sum of p exp(b'x), and A is the same with only the `kept` variables.
    """
    x, p = patterns.x, patterns.prevalence
    shift = (x @ beta).max()  # cancels in every ratio
    with np.errstate(over="ignore", invalid="ignore"):
        risk, left = np.exp(x @ beta - shift), np.exp((x * kept) @ beta - shift)
        total = p @ risk
        ratio = p @ left / total
    if not ratio < 1e100:
        raise DataError("The relative risks overflow. Check that pdata has the units of the model in bdata.")
    by_prevalence = (ratio * risk - left) / total
    return float(1 - ratio), (ratio * (p * risk) @ x - (p * left) @ (x * kept)) / total, by_prevalence


def _sampling_variance(call: Any, option: str, patterns: Patterns, gradient: Floats) -> float:
    """g' Var(p) g, taken as independent of the coefficients. As p'g = 0, a multinomial gives sum p g^2 / N."""
    size = positive(call.sample_size, "sample_size")
    if call.pcov is not None and (option != "SURVEY" or size):
        raise OptionError("pcov goes with prevalence_option=SURVEY, in place of sample_size.")
    if option == "FIXED":
        if size:
            raise OptionError("FIXED prevalences have no sample_size. Choose prevalence_option=COHORT or SURVEY.")
        return 0.0
    if call.pcov is not None:
        return float(gradient @ patterns.covariance(call.pcov) @ gradient)
    if not (size := size or patterns.total):
        raise OptionError(f"With n_or_p=P, prevalence_option={option} needs sample_size, the number of people.")
    return float(patterns.prevalence @ gradient**2 / (size * patterns.used))


def fisher_limits(estimate: float, se: float, z: float) -> tuple[float, float]:
    """tanh(atanh(PAR) -+ z se / (1 - PAR^2))."""
    if not abs(estimate) < 1:
        warn(f"A PAR of {estimate:.3f} has no limits on Fisher's z scale. Make the lowest risk the reference.")
        return np.nan, np.nan
    lower, upper = np.tanh(np.arctanh(estimate) + np.array([-z, z]) * se / (1 - estimate**2))
    return lower, upper


def _low_risks(patterns: Patterns, beta: pd.Series, fixed: Floats) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        risks = {
            "_rr_": np.exp(patterns.x @ beta.to_numpy()),
            "_fixrr_": np.exp(patterns.x @ (beta.to_numpy() * fixed)),
        }
    table = pd.DataFrame(patterns.x, columns=beta.index).assign(**risks)
    low = table[np.minimum(*risks.values()) < 1 - 1e-12].reset_index(drop=True)
    if len(low):
        warn(
            f"The relative risk, or its fixed part, is below 1 for {counted(len(low), 'pattern')}, so the reference "
            "is not the lowest risk. They are listed in low_risks."
        )
    return low


def _variables(call: Any, names: list[str]) -> tuple[tuple[str, ...], ...]:
    """modvar, fixedvar and missvarlist, which between them must account for every coefficient."""
    lists = {keyword: words(getattr(call, keyword), keyword) for keyword in ("modvar", "fixedvar", "missvarlist")}
    if [name.upper() for name in lists["missvarlist"]] == ["NONE"]:
        lists["missvarlist"] = []
    modified, fixed, missing = (
        tuple(dict.fromkeys(find_name(name, names, keyword, "bdata") for name in given))
        for keyword, given in lists.items()
    )
    if both := [name for name in modified if name in fixed]:
        raise OptionError(f"{listing(both)} is in both modvar and fixedvar. Put each variable in one of them.")
    if (modified or fixed) and (neither := [name for name in names if name not in (*modified, *fixed, *missing)]):
        raise OptionError(f"{listing(neither)} is in the model, but in neither modvar nor fixedvar. Put it in one.")
    return modified, fixed, missing


def _wanted(call: Any, modified: tuple[str, ...]) -> list[str]:
    """Those set to T; if none is, all that are not set to F and can be computed."""
    switches = {}
    for kind in _OUTDAT:
        if (value := getattr(call, f"{kind}par")) is not None:
            switches[kind] = value if isinstance(value, bool) else _choice(value, f"{kind}par", ("T", "F")) == "T"
    wanted = [kind for kind in switches if switches[kind]]
    wanted = wanted or [kind for kind in _OUTDAT if kind not in switches and (kind == "full" or modified)]
    if "partial" in wanted and not modified:
        raise OptionError("The partial PAR needs modvar, the variables to eliminate.")
    if not wanted:
        raise OptionError("There is nothing to compute. Set fullpar=T, or partialpar=T with modvar.")
    return wanted


def _choice(value: Any, keyword: str, choices: tuple[str, ...]) -> str:
    value = value.strip().upper() if isinstance(value, str) else value
    check_choice(keyword, value, choices)
    return value
