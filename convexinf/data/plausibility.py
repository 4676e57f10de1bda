"""Input that is valid but probably not what was meant: prices, units, codes, signs and gaps."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import periods_per_year
from convexinf.data.dates.gaps import long_gap
from convexinf.errors import warn
from convexinf.options import Array
from convexinf.text import count, percent

_FACTOR = 25  # between a bond's returns and a stock's, and percent against decimals
_MOST_COLUMNS = 12  # a wider table is a panel, judged as a whole and by its extreme columns
_SAMPLED = 50  # columns
_TRADING_DAYS = 252
# Surveys write 99999 for "not asked" and 99998 or 99997 for "unknown"; CRSP has -66 to -99.
_NINES = [10**digits - less for digits in range(2, 13) for less in (3, 2, 1, 0.1, 0.01)]
_CODES = np.round([*_NINES, *np.negative(_NINES), -7, -8, -9, -66, -77, -88], 2)
_CODES = np.union1d(_CODES, _CODES[np.abs(_CODES) < 1e4].astype(np.float32))
_HEAP = 5  # times as many rows as any value near it has
_DROP_CODES = (
    "replace it by NaN and pass missing='drop'; on the command line, "
    "--read 'na_values={codes}' --missing drop."
)


def check_plausible(
    inputs: Mapping[str, pd.Series | pd.DataFrame | None],
    *,
    returns: Collection[str] = (),
    same_units: Collection[str] = (),
    forecasts: Collection[str] = (),
    serial: bool = False,
    code_advice: str = _DROP_CODES,
) -> tuple[str, ...]:
    """Warn of what looks wrong in aligned inputs, and return the warnings for a result's notes.

    Parameters
    ----------
    inputs : mapping
        Argument names and their values, in time order. None is passed over.
    returns : collection of str
        The inputs that should not be prices.
    same_units : collection of str
        The inputs whose columns should all be in one unit.
    forecasts : collection of str
        Those among `same_units` that forecast the centre of another, and so may be near zero.
    serial : bool
        Whether rows are lagged or taken in blocks, so that neighbours must be neighbours in time.
    code_advice : str
        How to drop a code for missing values, with ``{codes}`` where their list goes.
    """
    frames = {name: pd.DataFrame(value) for name, value in inputs.items() if value is not None}
    # Codes and prices would also make the units seem to differ, so only the first doubt is told.
    doubts = [
        code_doubt(frames, code_advice)
        or _prices({name: frames[name] for name in frames if name in returns})
        or unit_doubt({n: frames[n] for n in frames if n in same_units}, returns, forecasts)
    ]
    if serial:
        doubts.append(next(filter(None, (_order(f.index) for f in frames.values())), None))
    return tuple(warn(doubt) for doubt in doubts if doubt)


def check_tail(tau: float, share_below: float) -> tuple[str, ...]:
    """Warn if outcomes fall below their quantiles about 1 - tau of the time, instead of tau."""
    tail = min(tau, 1 - tau)
    if tail > 0.25 or abs(share_below - (1 - tau)) > tail + 0.1:
        return ()
    seen = f"{share_below:.0%} of the outcomes fall below the quantiles, not {percent(tau)}."
    if tau > 0.5:
        advice = (
            f"tau is the probability of falling below, not a confidence level: for a "
            f"{percent(tau)} value at risk of returns, pass tau={1 - tau:.6g}."
        )
    else:
        advice = (
            "Quantiles keep their sign: if these are value-at-risk figures stated as positive "
            f"losses, pass their negative. If the outcomes are losses too, pass tau={1 - tau:.6g}."
        )
    return (warn(f"{seen} {advice}"),)


def looks_like_prices(values: Array, rows_per_year: float = _TRADING_DAYS) -> bool:
    """Tell whether a series is positive and wanders as a price does.

    Incomes in a survey do not wander, unless sorted, and then they only rise. Volatilities
    return to their mean, and move in rare large jumps or by more than prices do.
    """
    known = values[np.isfinite(values)]
    if len(known) < 20 or known.min() <= 0 or known.min() == known.max():
        return False
    levels = np.log(known)
    steps = np.diff(levels)
    moves, spread = steps[steps != 0], steps.std()
    # Under a random walk the reversion, n var(steps) / var(levels), rarely passes 40.
    reversion = len(known) * spread**2 / levels.var()
    if reversion > min(50, 0.45 * len(known)) or not 0.35 < (moves > 0).mean() < 0.85:
        return False
    skew = np.mean((steps - steps.mean()) ** 3) / spread**3
    if np.median(np.abs(moves)) < 0.35 * spread or (skew > 1.25 and reversion > 8):
        return False
    wanders_far = len(known) >= 100 and reversion < 10 and skew < 0.3
    return bool(wanders_far or spread * math.sqrt(rows_per_year) < 0.6)


def _columns(name: str, frame: pd.DataFrame) -> Iterator[tuple[str, Array]]:
    """Give a table's columns, or a sample of them, each with the words that name it."""
    values, names = frame.to_numpy(dtype=float), frame.columns.tolist()
    step = math.ceil(frame.shape[1] / _SAMPLED) or 1
    for position in sorted(
        {*range(0, frame.shape[1], step), *(_extremes(values) if step > 1 else ())}
    ):
        column = names[position]
        unnamed = frame.shape[1] == 1 and column in (0, name)
        words = name if unnamed else f"column {column!r} of {name}"
        yield words, values[:, position]


def _extremes(values: Array) -> Array:
    """Find the columns most likely to be prices or in other units."""
    low, high = np.nan_to_num([np.fmin.reduce(values), np.fmax.reduce(values)])
    sizes = np.where(low < 0, high - low, np.inf)  # cash is rightly tiny
    return np.unique([low.argmin(), low.argmax(), high.argmax(), sizes.argmin()])


def code_doubt(frames: Mapping[str, pd.DataFrame], advice: str = _DROP_CODES) -> str | None:
    """Word the doubt, without warning, if some values look like codes for missing ones."""
    codes: set[float] = set()
    places = []
    for name, frame in frames.items():
        values = frame.to_numpy(dtype=float)
        if not ((values <= -7) | (values >= 97)).any():
            continue
        if frame.shape[1] > _SAMPLED:  # a sample of columns would miss a code in just one
            ends = np.fmin.reduce(values), np.fmax.reduce(values)
            frame = frame.loc[:, np.isin(ends, _CODES).any(axis=0)]
        for words, column in _columns(name, frame):
            if found := _codes(column[np.isfinite(column)]):
                codes |= found.keys()
                places.append(f"{count(sum(found.values()), 'row')} of {words}")
    if not codes:
        return None
    listed = [f"{code:.15g}" for code in sorted(codes)]
    more = f" and {count(len(places) - 3, 'more column')}" if len(places) > 3 else ""
    return (
        f"{' or '.join(listed)} stands in {', '.join(places[:3])}{more}, and looks like a code "
        "for a missing value. It was used as a number. If it is a code, "
        + advice.format(codes=f"[{','.join(listed)}]")
    )


def _codes(values: Array) -> dict[float, int]:
    """Count the rows at each usual code that stands apart from the other values, or in a heap."""
    nearest = _CODES[np.searchsorted(_CODES, values).clip(max=len(_CODES) - 1)]
    coded = values == nearest
    if coded.all() or not coded.any():
        return {}
    others, times = np.unique(values[~coded], return_counts=True)
    low, high, found = others[0], others[-1], {}
    for code, rows in zip(*np.unique(nearest[coded], return_counts=True), strict=True):
        place = np.searchsorted(others, code)
        heap = rows >= _HEAP * times[max(place - 3, 0) : place + 3].max()
        apart = code < 0 <= low or code - high > high - low or code < min(2 * low - high, 0)
        # A positive code is chosen above every real value, which 99.99 among prices is not.
        if apart or (heap and not 0 < code < high):
            found[round(float(code), 2)] = int(rows)
    return found


def _prices(frames: Mapping[str, pd.DataFrame]) -> str | None:
    for name, frame in frames.items():
        for words, values in _columns(name, frame):
            if (values <= 0).any():
                continue
            per_year = min(periods_per_year(frame.index) or _TRADING_DAYS, _TRADING_DAYS)
            if looks_like_prices(values, per_year):
                return (
                    f"The values in {words} look like prices: they are positive and wander slowly. "
                    "If so, pass returns instead: ci.data.returns_from_prices(prices, "
                    "units='percent'), or --prices on the command line."
                )
    return None


class _Size(NamedTuple):
    size: float  # the 90th percentile of the absolute values, which outliers do not move
    words: str
    name: str
    negative: float  # the share below zero


def _sizes(name: str, frame: pd.DataFrame) -> list[_Size]:
    columns = list(_columns(name, frame))
    if frame.shape[1] > _MOST_COLUMNS:
        pooled = np.concatenate([values for _, values in columns])
        ends = frame.iloc[:, _extremes(frame.to_numpy(dtype=float))]
        columns = [(name, pooled), *_columns(name, ends)]
    sizes = []
    for words, values in columns:
        known = values[np.isfinite(values) & (values != 0)]
        if len(known) >= 10:
            sizes.append(_Size(np.quantile(np.abs(known), 0.9), words, name, (known < 0).mean()))
    return sizes


def unit_doubt(
    frames: Mapping[str, pd.DataFrame],
    returns: Collection[str] = (),
    forecasts: Collection[str] = (),
) -> str | None:
    """Word the doubt, without warning, if some column is a hundredth of another's size or less."""
    sizes = sorted(size for name, frame in frames.items() for size in _sizes(name, frame))
    for small in sizes:
        large = sizes[-1]
        if large.size < _FACTOR * small.size:
            break
        # Interest on cash, and a forecast of the mean, are rightly tiny beside returns.
        cash = small.name in returns and small.negative < 0.05
        if 0.2 < large.negative < 0.8 and (cash or small.name in forecasts):
            continue
        factor = 10.0 ** max(round(math.log10(large.size) - math.log10(small.size)), 2)
        cause = "If one is in percent and the other in decimals" if factor == 100 else "If so"
        return (
            f"The units of {small.words} and {large.words} seem to differ by a factor of about "
            f"{factor:,.0f}: their values reach about {small.size:.2g} and {large.size:.2g}. "
            f"{cause}, the results are wrong: pass both in the same units."
        )
    return None


def _order(index: pd.Index) -> str | None:
    if gap := long_gap(index):
        return (
            f"The dates have a gap, with no row {gap}. Lags and blocks cross it as if its ends "
            "were neighbours. Pass the missing rows, or only those on one side of the gap."
        )
    if len(index) > 4 and index.is_monotonic_decreasing and index.is_unique:
        return (
            "The row labels run backwards but are not dates, so the first row was taken as the "
            "oldest. If it is the newest, pass .sort_index(); if not, .reset_index(drop=True)."
        )
    return None
