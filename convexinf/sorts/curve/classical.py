"""The familiar table: a fixed number of portfolios, and the highest minus the lowest."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.options import Array
from convexinf.sorts.curve.variances import Variance
from convexinf.sorts.portfolios.grid import Path
from convexinf.sorts.portfolios.sorting import sort_assets

LONG_SHORT = "high - low"


def classical_sort(
    path: Path, variance: Variance, index: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the portfolios' returns by period, and their averages.

    A row must mean the same quantile in every period, so these portfolios come from a second sort
    with the largest number of portfolios throughout.
    """
    width = path.sort.shape[0]
    sort = sort_assets(path.sort.sections, np.full(len(index), width))
    returns = _with_long_short(sort.returns(variance.solver), width)
    names = pd.Index([*map(sort.name, range(returns.shape[1] - 1)), LONG_SHORT], name="portfolio")
    formed = ~np.isnan(returns)
    errors = np.array(
        [
            np.linalg.norm(variance.scores(series[:, None], rows)) if rows.sum() > 1 else np.nan
            for series, rows in zip(returns.T, formed.T, strict=True)
        ]
    )
    betas = [_mean(_with_long_short(sort.average(b), width), 0) for b in sort.sections.betas]
    members = np.where(sort.members > 0, sort.members, np.nan)
    table = {
        **dict(zip(path.grid.mean_columns, betas, strict=True)),
        "mean_return": _mean(returns, 0),
        "std_error": errors,
        "t": _mean(returns, 0) / np.where(errors > 0, errors, np.nan),
        "assets": np.append(_mean(members, 0), np.nan),
        "periods": formed.sum(axis=0),
    }
    return pd.DataFrame(returns, index=index, columns=names), pd.DataFrame(table, index=names)


def _with_long_short(values: Array, width: int) -> Array:
    """Append the first margin's highest minus its lowest, averaged over any second margin."""
    cube = values.reshape(len(values), width, -1)
    return np.column_stack([values, _mean(cube[:, -1] - cube[:, 0], 1)])


def _mean(values: Array, axis: int) -> Array:
    number = (~np.isnan(values)).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(number > 0, number, np.nan))
