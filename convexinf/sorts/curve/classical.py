"""The familiar table: a fixed number of portfolios, and the highest minus the lowest."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import periods_per_year
from convexinf.options import Array
from convexinf.sorts.curve.variances import Variance
from convexinf.sorts.portfolios.cohorts import mean_of_known
from convexinf.sorts.portfolios.crossing import LONG_SHORT
from convexinf.sorts.portfolios.study import Study


class Classical(NamedTuple):
    """The portfolios, then in a double sort each high minus low, and last their average.

    `returns` and `turnover` are by period, and `averages` has one row for each of their columns.
    """

    returns: pd.DataFrame
    turnover: pd.DataFrame
    averages: pd.DataFrame
    shape: tuple[int, ...]

    @property
    def portfolios(self) -> pd.DataFrame:
        """The returns without the differences."""
        return self.returns.iloc[:, : np.prod(self.shape)]

    @property
    def table(self) -> pd.DataFrame:
        """The averages of the portfolios and of the overall difference."""
        return self.averages.loc[[*self.portfolios.columns, LONG_SHORT]]


def classical_sort(study: Study, variance: Variance) -> Classical:
    """Return the portfolios' returns by period, and their averages.

    A row must mean the same quantile in every period, so these portfolios come from a second sort
    with the largest number of portfolios throughout.
    """
    path, timeline = study.path, study.timeline
    sort, grid, shape = path.sort.at_widest(), path.grid, path.sort.shape
    if path.held:
        returns = mean_of_known(path.held.returns[path.positions], 1)
        members, traded = path.held.members[path.positions], path.held.turnover[path.positions]
    else:
        returns, members = sort.returns(study.solver), sort.members
        traded = sort.turnover(path.positions, timeline.unit, len(timeline.assets))
    returns, traded = _with_long_short(returns, shape), _with_long_short(traded, shape, 0.5, 0.5)
    inner = [f"{LONG_SHORT}, {rank + 1}" for rank in range(shape[1])] if shape[1:] else []
    names = pd.Index([*map(sort.name, range(sort.size)), *inner, LONG_SHORT], name="portfolio")
    formed = ~np.isnan(returns)
    errors = np.array(
        [
            np.linalg.norm(variance.scores(series[:, None], rows)) if rows.sum() > 1 else np.nan
            for series, rows in zip(returns.T, formed.T, strict=True)
        ]
    )
    noun = "beta" if grid.noun == "beta" else "signal"
    means = [mean_of_known(_with_long_short(values, shape), 0) for values in sort.levels]
    average = mean_of_known(returns, 0)
    members = mean_of_known(np.where(members > 0, members, np.nan), 0)
    frame = functools.partial(pd.DataFrame, index=study.periods.index, columns=names)
    spread = frame(returns).std().to_numpy() / np.sqrt(periods_per_year(timeline.index) or np.nan)
    table = {
        **dict(zip(grid.mean_columns(noun), means, strict=True)),
        "mean_return": average,
        "std_error": errors,
        "t": average / np.where(errors > 0, errors, np.nan),
        "assets": np.append(members, [np.nan] * (len(inner) + 1)),
        "periods": formed.sum(axis=0),
        "sharpe_ratio": average / np.where(spread > 0, spread, np.nan),
        "turnover": mean_of_known(traded, 0),
    }
    return Classical(frame(returns), frame(traded), pd.DataFrame(table, names), shape)


def _with_long_short(
    values: Array, shape: tuple[int, ...], high: float = 1, low: float = -1
) -> Array:
    """Append the first margin's ends, so weighted, along any second margin and averaged."""
    cube = values.reshape(len(values), shape[0], -1)
    spreads = high * cube[:, -1] + low * cube[:, 0]
    return np.column_stack([values, *[spreads] * (len(shape) - 1), mean_of_known(spreads, 1)])
