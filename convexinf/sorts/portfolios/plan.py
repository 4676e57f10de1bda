"""Checking how portfolios are to be cut, and when they are to be formed."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import as_stamps, periods_per_year
from convexinf.data.dates.spellings import MONTHS
from convexinf.data.inputs import as_array
from convexinf.errors import InputError, received
from convexinf.options import Array, check_flag, check_int, find_name, refuse_unused
from convexinf.sorts.portfolios.grid import check_grid
from convexinf.text import listing

_MONTHS = MONTHS | {str(number): number for number in range(1, 13)}


class Plan:
    """The checked options of a sort on one or two named signals.

    In a dependent sort, the first of `names` is cut within the second. `cuts` has each signal's
    percentiles, or None for `most` equal shares. `month` names the one in which to `rebalance`.
    """

    def __init__(
        self,
        names: Sequence[str],
        *,
        n_portfolios: Any,
        percentiles: Any,
        holding: Any,
        rebalance: Any,
        within: Any,
        grid: Any,
        vary_portfolios: Any,
        ranks: Any = False,
    ) -> None:
        most, cuts = _portfolios(names, n_portfolios, percentiles)
        if len(names) != 2:
            refuse_unused("unless it is a double sort", within=within)
        if within is not None and find_name("within", within, names) == 0:
            names, most, cuts = names[::-1], most[::-1], cuts[::-1]
        self.names, self.most, self.cuts, self.dependent = names, most, cuts, within is not None
        self.axes, self.ranks = check_grid(grid, names), check_flag("ranks", ranks)
        if ranks and grid is None:
            self.axes = list(map(_middles, most, cuts))
        self.vary = check_flag("vary_portfolios", vary_portfolios)
        self.holding = check_int("holding", holding, 1)
        self.month = None if rebalance is None else _month(rebalance)

    @property
    def holds(self) -> bool:
        """Whether portfolios outlast the period for which they were formed."""
        return self.holding > 1 or self.month is not None

    def rounds(self, index: pd.Index) -> Array:
        """Count the formations that are due by the start of each period."""
        if self.month is None:
            return np.arange(len(index)) + 1
        month, per_year = _MONTHS[self.month.casefold()], periods_per_year(index)
        if per_year is None:
            raise InputError(
                f"returns must be indexed by date to use rebalance; received {received(index[0])}."
            )
        if per_year < (12 if month % 3 else 4):
            raise InputError(
                f"returns must have a period that ends with {self.month} to rebalance then; "
                f"received {per_year} periods a year."
            )
        stamps = as_stamps(index)
        since = np.asarray(12 * stamps.year + stamps.month - 1 - month)
        return np.asarray(since // 12 - (since[0] - 1) // 12)


def _portfolios(
    names: Sequence[str], n_portfolios: Any, percentiles: Any
) -> tuple[list[int], list[Array | None]]:
    """Return each signal's number of portfolios, and its percentiles if it has any."""
    if isinstance(percentiles, Mapping):
        named = {find_name("A key of percentiles", k, names): v for k, v in percentiles.items()}
        percentiles = [named.get(j) for j in range(len(names))]
    elif not (
        isinstance(percentiles, list | tuple) and any(map(pd.api.types.is_list_like, percentiles))
    ):
        percentiles = [percentiles] * len(names)
    cuts = [_check_cuts(own) for own in _one_each("percentiles", percentiles, names)]
    counts = _one_each("n_portfolios", n_portfolios, names)
    twice = [n is not None and own is not None for n, own in zip(counts, cuts, strict=True)]
    if (any if counts is n_portfolios else all)(twice):  # one number serves the signal without cuts
        raise InputError(
            f"n_portfolios must be left out where percentiles are given; received {n_portfolios!r}."
        )
    most = [
        check_int("n_portfolios", 10 // len(names) if n is None else n, 2, 1000)
        if own is None
        else len(own) + 1
        for n, own in zip(counts, cuts, strict=True)
    ]
    return most, cuts


def _one_each(option: str, value: Any, names: Sequence[str]) -> Sequence[Any]:
    given = value if isinstance(value, list | tuple) else [value] * len(names)
    if len(given) != len(names):
        raise InputError(
            f"{option} must be given once, or one for each of {listing(names)}; received "
            f"{received(value)}."
        )
    return given


def _check_cuts(given: Any) -> Array | None:
    if given is None:
        return None
    cuts = as_array("percentiles", given, ndim=(0, 1)).ravel()
    if not 1 <= len(cuts) < 1000 or (np.diff(cuts, prepend=0, append=1) <= 0).any():
        raise InputError(
            "percentiles must be increasing shares between 0 and 1, such as [0.3, 0.7]; received "
            f"{received(given)}."
        )
    return cuts


def _middles(number: int, cuts: Array | None) -> Array:
    """Give the percentile in the middle of each portfolio, or of 20 equal shares at most."""
    if cuts is None or number > 20:
        return np.asarray(100 * (np.arange(min(number, 20)) + 0.5) / min(number, 20))
    return np.asarray(np.round(50 * (np.append(0, cuts) + np.append(cuts, 1)), 10))


def _month(given: Any) -> str:
    if isinstance(given, str | numbers.Integral) and str(given).casefold() in _MONTHS:
        return pd.Timestamp(2000, _MONTHS[str(given).casefold()], 1).month_name()
    raise InputError(f"rebalance must be a month, such as 'June' or 6; received {received(given)}.")
