"""Regressions over time, with the modelling layer's standard errors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from convexinf.errors import warn
from convexinf.models.inference.covariance import drift_doubt
from convexinf.models.inference.procedure import coefficient_table
from convexinf.options import Array, check_choice, check_probability, refuse_unused
from convexinf.resampling.sandwich import Sandwich, regression_sandwich
from convexinf.text import percent

Covariance: TypeAlias = Literal["hac", "robust"]


class ErrorRule:
    """How to measure the sampling error of a regression over time."""

    def __init__(self, cov: Any, lags: int | None, alpha: float) -> None:
        self.cov, self.lags = check_choice("cov", cov, get_args(Covariance)), lags
        if cov != "hac":
            refuse_unused("unless cov='hac'", lags=lags)
        self.alpha = check_probability("alpha", alpha, 0.5)

    def of_coefficients(
        self, terms: Iterable[str], coef: Array, X: Array, residuals: Array
    ) -> tuple[pd.DataFrame, Sandwich]:
        """Tabulate regressions on a constant and X, one after another, with their errors."""
        design = np.column_stack([np.ones(len(X)), X])
        found = regression_sandwich(design, residuals, cov=self.cov, lags=self.lags)
        table = coefficient_table(
            terms, coef.ravel(), found.std_error.ravel(), found.df.ravel(), self.alpha
        )
        return table, found

    def of_means(self, terms: Iterable[str], Y: Array) -> tuple[pd.DataFrame, Sandwich]:
        """Do the same for the means of some columns."""
        return self.of_coefficients(terms, Y.mean(axis=0), Y[:, :0], Y - Y.mean(axis=0))


def warn_of_drift(names: list[str], drifting: Array) -> tuple[str, ...]:
    """Warn of the estimates that are marked as `Sandwich.drifting`."""
    advice = "Compare the estimates in parts of the sample."
    return tuple(map(warn, drift_doubt(names, drifting, advice)))


def threshold(table: pd.DataFrame, alpha: float) -> str:
    """Say how large a table's t-ratios must be, since few cosines put that well above 1.96."""
    needed = (table["upper"] - table["lower"]) / (2 * table["std_error"])
    ends = dict.fromkeys(f"{value:.2f}" for value in (needed.min(), needed.max()))
    return f"a t-ratio must reach {' to '.join(ends)} at the {percent(alpha)} level"
