"""The table of estimates, standard errors and intervals that every regression reports."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy


def coefficient_table(
    terms: Iterable[object], estimate: Any, std_error: Any, df: Any = np.inf, alpha: float = 0.05
) -> pd.DataFrame:
    """Tabulate two-sided t-tests of zero, and intervals of level 1 - alpha.

    `df` is one number or one for each term. A standard error of zero gives no test.
    """
    estimate, std_error = np.asarray(estimate, dtype=float), np.asarray(std_error, dtype=float)
    statistic = estimate / np.where(std_error > 0, std_error, np.nan)
    df = np.minimum(df, 1e15)  # older releases of SciPy take no infinity
    margin = -scipy.special.stdtrit(df, alpha / 2) * std_error
    columns = {
        "estimate": estimate,
        "std_error": std_error,
        "statistic": statistic,
        "pvalue": 2 * scipy.special.stdtr(df, -np.abs(statistic)),
        "lower": estimate - margin,
        "upper": estimate + margin,
    }
    return pd.DataFrame(columns, index=pd.Index(list(terms), name="term"))
