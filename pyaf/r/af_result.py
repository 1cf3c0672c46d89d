"""R's class `AF`: the result of every function of the AF package."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaf.errors import OptionError, PyafWarning, warn
from pyaf.numerics.arrays import Floats
from pyaf.r.af_summary import COX, FRAILTY, TRANSFORMS, AFSummary
from pyaf.r.defects import Finding
from pyaf.r.fields import Fields
from pyaf.r.printing import format_matrix, format_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class AF(Fields):
    """An attributable fraction with R's fields: `result.AF_est`, or `result["AF.est"]`.

    `defects` lists the known defects that the call triggers, each with R's figures and the right ones.
    """

    def __init__(
        self,
        method: str,
        fields: Mapping[str, Any],
        defects: Sequence[Finding] = (),
        side_models: Mapping[str, str] | None = None,
    ) -> None:
        """`method` is one of the names in `pyaf.r.af_summary`, such as `LOGISTIC`; `defects` comes from `assess`.

        `fields` has R's names in R's order, with a float where R has a 1 x 1 matrix. Printing reads AF.est, AF.var,
        call and objectcall (text: see `printing.call_text`), exposure, outcome, n, n.cases and n.cluster; for survival
        times; for instrumental variables psi, link and inputcall. `side_models` holds the calls that end the summary
        of a G-estimate, under "instrument" (if that model has covariates), "interaction" (the formula, if there are
        several psi) and "association" (logit link).
        """
        self.names = tuple(fields)
        vars(self).update({name.replace(".", "_"): value for name, value in fields.items()})
        self.method, self.defects, self.side_models = method, tuple(defects), dict(side_models or {})

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    @property
    def estimate(self) -> Floats:
        return np.ravel(np.asarray(self.AF_est, float))

    @property
    def se(self) -> Floats:
        return np.sqrt(np.ravel(np.asarray(self.AF_var, float)))

    def to_frame(self) -> pd.DataFrame:
        times = {"time": self.times} if "times" in self.names else {}
        return pd.DataFrame({**times, "estimate": self.estimate, "se": self.se})

    def summary(
        self, digits: int | None = None, confidence_level: float = 0.95, CI_transform: str = "untransformed"
    ) -> AFSummary:
        """Tests and Wald limits on the scale "untransformed", "log" or "logit". As in R, `digits` has no effect."""
        return AFSummary(self, confidence_level, CI_transform)

    def plot(
        self,
        CI: bool = True,
        confidence_level: float = 0.95,
        CI_transform: str = "untransformed",
        xlab: str = "Time",
        main: str = "",
        ylim: Sequence[float] | None = None,
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """The fraction against time, as joined points with dashed limits."""
        from pyaf.report.fonts import with_fonts
        from pyaf.report.plot import new_axes, plain

        if self.method not in (COX, FRAILTY):
            raise OptionError("Only a fraction that changes with time has a plot: use AFcoxph, AF_ch or AFparfrailty.")
        order = np.argsort(self.times, kind="stable")
        times, limits = self.times[order], self.summary(None, confidence_level, CI_transform).confidence_interval
        ax = new_axes(ax)
        style: dict[str, Any] = {"color": "black", "linewidth": 1}
        ax.plot(times, self.estimate[order], marker="o", markersize=4, label="AF estimate", **style)
        if CI:
            label = f"{100 * confidence_level:g}% Conf. Interval"
            label += "" if CI_transform == "untransformed" else f"\n({TRANSFORMS[CI_transform]})"
            marker = "_" if len(times) == 1 else ""  # a line through one point is invisible
            lines = ax.plot(times, limits.to_numpy()[order], linestyle="dashed", marker=marker, **style)
            lines[0].set_label(label)
        ax.set(xlabel=plain(xlab), ylabel="Attributable fraction function", title=plain(main), ylim=ylim)
        ax.legend(loc="upper right", frameon=False)
        return with_fonts(ax)

    def __repr__(self) -> str:
        table = self.summary()
        columns = {"Time": format_numbers(self.times)} if self.method == COX else {}
        columns |= {name: cells for name, cells in table.cells().items() if name in ("AF", table.Std_Error)}
        error = "cluster-robust standard error" if self.n_cluster else "standard error"
        return f"\nEstimated attributable fraction (AF) and {error} : \n\n{format_matrix(columns)}"


def summary(object: Any, *arguments: Any, **keywords: Any) -> Any:
    """R's generic: `summary(result, confidence_level=0.9)` is `result.summary(confidence_level=0.9)`."""
    return _method(object, "summary")(*arguments, **keywords)


def plot(x: Any, *arguments: Any, **keywords: Any) -> Any:
    """R's generic: `plot(result, CI=False)` is `result.plot(CI=False)`."""
    return _method(x, "plot")(*arguments, **keywords)


def _method(result: Any, name: str) -> Any:
    if not isinstance(result, Fields) or not hasattr(result, name):
        raise OptionError(f"There is no {name} for {type(result).__name__}. Give a result such as that of AFcoxph.")
    return getattr(result, name)


class DeprecatedInR(PyafWarning, FutureWarning):
    """R's package names a successor to this function."""


def deprecated(successor: str) -> None:
    """R's warning from AF.cs, AF.cc and AF.ch."""
    warn(f"R's package has deprecated this function. Its successor is {successor}.", DeprecatedInR)
