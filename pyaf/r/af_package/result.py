"""R's class `AF`: the result of every function of the AF package."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaf.errors import OptionError, PyafWarning, warn
from pyaf.r.af_package.fraction import Fraction
from pyaf.r.af_package.summary import COX, FRAILTY, TRANSFORMS, AFSummary, Transform
from pyaf.r.printing import format_matrix, format_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class AF(Fraction):
    """An attributable fraction with R's fields: `result.AF_est`, or `result["AF.est"]`.

    Attributes
    ----------
    names
        The fields, in R's spelling.
    estimate, se
        The fraction and its standard error, as arrays.
    defects
        The known defects that the call triggers, each with R's figures and the right ones.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> people = pyaf.example("ivsim")
    >>> result = r.AFglm(r.glm("y ~ x + l", "binomial", people), people, "x")
    >>> result.estimate.round(3), result["n.cases"]
    (array([0.41]), 426)

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    """

    def to_frame(self) -> pd.DataFrame:
        times = {"time": self.times} if "times" in self.names else {}
        return pd.DataFrame({**times, "estimate": self.estimate, "se": self.se})

    def summary(
        self, digits: int | None = None, confidence_level: float = 0.95, CI_transform: Transform = "untransformed"
    ) -> AFSummary:
        """Tests and Wald limits on the scale "untransformed", "log" or "logit". As in R, `digits` has no effect."""
        return AFSummary(self, confidence_level, CI_transform)

    def plot(
        self,
        CI: bool = True,
        confidence_level: float = 0.95,
        CI_transform: Transform = "untransformed",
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


class DeprecatedInR(PyafWarning, FutureWarning):
    """R's package names a successor to this function."""


def deprecated(successor: str) -> None:
    """R's warning from AF.cs, AF.cc and AF.ch."""
    warn(f"R's package has deprecated this function. Its successor is {successor}.", DeprecatedInR)
