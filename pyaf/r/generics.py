"""R's generic functions, which call a result's own method."""

from __future__ import annotations

from typing import ParamSpec, Protocol, TypeVar

from pyaf.errors import OptionError
from pyaf.r.fields import Fields

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned", covariant=True)


class HasSummary(Protocol[Arguments, Returned]):
    def summary(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned: ...


class HasPlot(Protocol[Arguments, Returned]):
    def plot(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned: ...


def summary(
    object: HasSummary[Arguments, Returned], *arguments: Arguments.args, **keywords: Arguments.kwargs
) -> Returned:
    """R's generic: `summary(result, confidence_level=0.9)` is `result.summary(confidence_level=0.9)`.

    Parameters
    ----------
    object
        A fit or a result of this package.
    *arguments, **keywords
        Those of its method.

    Returns
    -------
    object
        What its method returns, which prints as in R.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> people = pyaf.example("ivsim")
    >>> result = r.AFglm(r.glm("y ~ x + l", "binomial", people), people, "x")
    >>> r.summary(result, confidence_level=0.9).confidence_interval.round(3)
       Lower limit  Upper limit
    0        0.346        0.475

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    """
    _check(object, "summary")
    return object.summary(*arguments, **keywords)


def plot(x: HasPlot[Arguments, Returned], *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
    """R's generic: `plot(result, CI=False)` is `result.plot(CI=False)`.

    Parameters
    ----------
    x
        A result of `paf`, `AFcoxph`, `AF_ch` or `AFparfrailty`.
    *arguments, **keywords
        Those of its method.

    Returns
    -------
    matplotlib.axes.Axes
        The plot, to change or to save.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> families = pyaf.example("frailtysim")
    >>> r.plot(r.paf("Surv(t, d) ~ x + z", families, "x"), conf_int=False).get_xlabel()
    'Time'

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    Chen L. The R package paf, version 1.0, 2014.
    """
    _check(x, "plot")
    return x.plot(*arguments, **keywords)


def _check(result: object, name: str) -> None:
    if not isinstance(result, Fields) or not hasattr(result, name):
        raise OptionError(f"There is no {name} for {type(result).__name__}. Give a result such as that of AFcoxph.")
