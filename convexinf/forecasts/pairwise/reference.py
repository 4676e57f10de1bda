"""Null distributions that are known, and so need no simulation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from convexinf.options import Array, check_probability
from convexinf.resampling import Draws

_LEVELS = np.arange(1, 1000) / 1000


@dataclass(frozen=True, eq=False, repr=False)
class Reference(Draws):
    """Student's t or chi-squared, with exact p-values. Its `values` are 999 of its quantiles."""

    freedom: float = math.inf
    tail: str = "two-sided"  # of t: also "less" or "greater"; or "chi-squared"

    @classmethod
    def of(cls, freedom: float, tail: str) -> Reference:
        """Build the distribution. Infinite freedom makes t the normal."""
        # Draws are taken to be independent, so the quantiles must not be in order.
        levels = _LEVELS[np.argsort(np.cos(np.arange(len(_LEVELS)) ** 2))]
        return cls(_quantile(freedom, tail, levels), freedom=freedom, tail=tail)

    def __str__(self) -> str:
        if math.isinf(self.freedom):
            return "standard normal"
        family = "chi-squared" if self.tail == "chi-squared" else "Student's t"
        return f"{family}, {self.freedom:.0f} degree{'s' * (self.freedom != 1)} of freedom"

    def pvalue(self, statistic: float) -> float:
        """Return the probability of a statistic at least as far into the tail tested."""
        if self.tail == "chi-squared":
            return float(special.chdtrc(self.freedom, statistic))
        if self.tail == "two-sided":
            return float(2 * special.stdtr(self.freedom, -abs(statistic)))
        return float(special.stdtr(self.freedom, statistic if self.tail == "less" else -statistic))

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the value beyond which the test rejects: in size, if it is two-sided."""
        level = check_probability("alpha", alpha) / (2 if self.tail == "two-sided" else 1)
        return float(_quantile(self.freedom, self.tail, level) * (-1 if self.tail == "less" else 1))

    def pvalue_error(self, statistic: float) -> float:
        """Return zero: nothing is simulated."""
        return 0.0

    def critical_value_error(self, alpha: float = 0.05) -> float:
        """Return zero: nothing is simulated."""
        return 0.0

    def to_dict(self) -> dict[str, Any]:
        """Name the distribution for JSON."""
        return {"n_resamples": 0, "scheme": None, "distribution": str(self)}


def _quantile(freedom: float, tail: str, above: Array | float) -> Any:
    if tail == "chi-squared":
        return special.chdtri(freedom, above)
    return -special.ndtri(above) if math.isinf(freedom) else -special.stdtrit(freedom, above)
