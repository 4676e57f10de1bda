"""Regressions over time, with the modelling layer's standard errors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received
from convexinf.models.inference.table import coefficient_table
from convexinf.options import Array, check_choice, check_probability
from convexinf.resampling.sandwich import Sandwich, least_squares_sandwich
from convexinf.text import percent

Covariance: TypeAlias = Literal["hac", "robust"]


class Errors(NamedTuple):
    """How to measure the sampling error of a regression over time."""

    cov: Covariance
    lags: int | None
    alpha: float

    def fit(
        self, terms: Iterable[str], X: Array, y: Array, solved: Array | None = None
    ) -> tuple[pd.DataFrame, Sandwich]:
        """Regress each column of y on a constant and X, and tabulate one fit after another.

        `solved` holds the coefficients, if a named solver may have found them.
        """
        design = np.column_stack([np.ones(len(y)), X])
        coef, found = least_squares_sandwich(design, y, cov=self.cov, lags=self.lags)
        coef = coef if solved is None else solved
        table = coefficient_table(
            terms, coef.ravel(), found.std_error.ravel(), found.df.ravel(), self.alpha
        )
        return table, found


def threshold(table: pd.DataFrame, alpha: float) -> str:
    """Say how large a table's t-ratios must be, since few cosines put that well above 1.96."""
    needed = (table["upper"] - table["lower"]) / (2 * table["std_error"])
    ends = dict.fromkeys(f"{value:.2f}" for value in (needed.min(), needed.max()))
    return f"a t-ratio must reach {' to '.join(ends)} at the {percent(alpha)} level"


def check_errors(cov: Any, lags: Any, alpha: Any) -> Errors:
    """Require a covariance for time series, and lags only with "hac"."""
    name: Covariance = check_choice("cov", cov, get_args(Covariance))
    if lags is not None and name != "hac":
        raise InputError(f"lags must go with cov='hac'; received cov={received(name)}.")
    return Errors(name, lags, check_probability("alpha", alpha, 0.5))
