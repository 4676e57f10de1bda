"""What a test asks of its null distribution, and the laws that need no simulation."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from convexinf.deferred import special
from convexinf.options import Array, check_probability
from convexinf.plotting import SHADE, Axes, one_panel
from convexinf.resampling.draws import Draws, mark_test


class NullDistribution(Protocol):
    """The law of a statistic under the null. `Draws` and `KnownLaw` are the two kinds."""

    def pvalue(self, statistic: float) -> float:
        """Return the probability of a statistic at least this extreme."""

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the value beyond which the test rejects."""

    def pvalue_error(self, statistic: float) -> float:
        """Return the Monte Carlo standard error of that probability."""

    def __len__(self) -> int: ...

    def describe(self, statistic: float) -> str:
        """Say in a few words where this statistic's p-value comes from."""

    def plot(
        self, ax: Axes | None = None, *, statistic: float | None = None, alpha: float = 0.05
    ) -> Axes:
        """Draw the distribution, with the critical value and the statistic."""


@dataclass(frozen=True, eq=False)
class KnownLaw:
    """Student's t, the normal (t with infinite `df`) or chi-squared, with exact p-values.

    It also answers what `Draws` does. Its `values` are its quantiles at 0.001 to 0.999.
    """

    df: float = math.inf
    tail: Literal["two-sided", "less", "greater", "chi-squared"] = "two-sided"

    def __str__(self) -> str:
        if math.isinf(self.df):
            return "standard normal"
        family = "chi-squared" if self.tail == "chi-squared" else "Student's t"
        return f"{family}, {self.df:.0f} degree{'s' * (round(self.df) != 1)} of freedom"

    def pvalue(self, statistic: float) -> float:
        """Return the probability of a statistic at least as far into the tail tested."""
        if self.tail == "chi-squared":
            return float(special.chdtrc(self.df, statistic))
        if self.tail == "two-sided":
            return float(2 * special.stdtr(self.df, -abs(statistic)))
        return float(special.stdtr(self.df, statistic if self.tail == "less" else -statistic))

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the value beyond which the test rejects: in size, if it is two-sided."""
        level = check_probability("alpha", alpha) / (2 if self.tail == "two-sided" else 1)
        return float(self._exceeded(level) * (-1 if self.tail == "less" else 1))

    def pvalue_error(self, statistic: float) -> float:
        """Return zero: nothing is simulated."""
        return 0.0

    def critical_value_error(self, alpha: float = 0.05) -> float:
        """Return zero: nothing is simulated."""
        return 0.0

    def describe(self, statistic: float) -> str:
        """Name the law."""
        return str(self)

    def to_dict(self) -> dict[str, Any]:
        """Name the law for JSON."""
        return {"n_resamples": 0, "scheme": None, "distribution": str(self)}

    def plot(
        self, ax: Axes | None = None, *, statistic: float | None = None, alpha: float = 0.05
    ) -> Axes:
        """Draw the density with the critical value and, if given, the observed statistic."""
        ax, values = one_panel(ax), self._quantiles.values
        ax.fill_between(values, 0.001 / np.gradient(values), color=SHADE)
        return mark_test(ax, statistic, self.critical_value(alpha), alpha, str(self), "Density")

    def __len__(self) -> int:
        return len(self._quantiles)

    def __getattr__(self, name: str) -> Any:
        if name == "freedom":  # its released name
            return self.df
        if name not in ("values", "scheme", "add_one", "interval", "to_arviz", "__array__"):
            raise AttributeError(name)
        return getattr(self._quantiles, name)

    @functools.cached_property
    def _quantiles(self) -> Draws:
        return Draws(self._exceeded(np.arange(999, 0, -1) / 1000))

    def _exceeded(self, probability: Array | float) -> Any:
        if self.tail == "chi-squared":
            return special.chdtri(self.df, probability)
        if math.isinf(self.df):
            return -special.ndtri(probability)
        return -special.stdtrit(self.df, probability)


def decided(
    statistic: float, draws: NullDistribution, alpha: float, pvalue: float | None = None
) -> dict[str, Any]:
    """Fill the fields that every test shares, by default with the statistic's own p-value."""
    return {
        "statistic": float(statistic),
        "pvalue": draws.pvalue(statistic) if pvalue is None else pvalue,
        "critical_value": draws.critical_value(alpha),
        "alpha": alpha,
        "draws": draws,
    }
