"""Slips in a file of forecasts that would mislead a backtest without making it fail."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.data.forecasts import level_in
from convexinf.data.inputs import as_frame
from convexinf.errors import InputError, warn
from convexinf.options import Array
from convexinf.risk.backtests.breaches import Record
from convexinf.risk.forecasting.shocks import Gaussian
from convexinf.text import listing


def check_forecast(name: str, record: Record) -> tuple[str, ...]:
    """Warn of ties, of forecasts that saw their outcomes, and of shortfalls for another level."""
    ties = int((record.y == record.quantiles).sum())
    if ties > 2 + record.tail * len(record.y) / 4:
        message = (
            f"The outcomes equal the forecasts {name!r} in {ties:,} rows, and those are no "
            "breaches. With such ties a correct quantile has too few, so the p-values do not hold."
        )
        return (warn(message),)
    centre = float(np.median(record.y))
    reach = centre - record.quantiles
    # The size of an outcome that is no sum of returns says nothing of the forecast.
    if record.periods is None or record.tail > 0.25 or reach.min() <= 0:
        return ()
    found, order = [], np.argsort(record.days)
    # Overlapping sums share most of their periods, so only the last one is news.
    news = record.y if record.span == 1 else record.periods[record.days]
    if _moves_with(reach[order], np.abs(news - np.median(news))[order]):
        rows = "row" if record.span == 1 else f"{record.span} rows"
        found.append(
            f"The forecasts {name!r} widen on the very rows whose outcomes are large, so they seem "
            f"to have been made after those outcomes. If each is for the {rows} after its own, "
            f"shift them down: .shift({record.span}), next_row=True, or the flag --next-row."
        )
    if record.shortfalls is not None:
        normal, level = Gaussian(), np.array([record.tail])
        usual = (normal.shortfalls(level) / normal.quantiles(level)).item() - 1
        gap = float(np.mean((record.quantiles - record.shortfalls) / reach))
        if gap < usual / 2:
            found.append(
                f"The shortfalls of {name!r} lie only {gap:.1%} beyond their quantiles, where even "
                f"a normal distribution gives {usual:.0%}. The shortfall tests need both at one "
                "level: a 97.5% shortfall goes with the 97.5% value at risk, not the 99%."
            )
    return tuple(map(warn, found))


def stated_as_losses(figures: pd.DataFrame) -> bool:
    """Tell whether risk figures are positive amounts, or signed quantiles of profit."""
    figures = as_frame("Risk figures", figures)
    above, below = int((figures > 0).sum().sum()), int((figures < 0).sum().sum())
    advice = "For a file from fit --window, leave out --level."
    if min(above, below) >= 0.1 * (above + below):
        raise InputError(
            f"The figures in {listing(figures)} must be either positive losses or negative "
            f"quantiles; received {above:,} above zero and {below:,} below. {advice}"
        )
    if above > below and any((level_in(name) or 1) < 0.5 for name in figures):
        warn(f"The figures in {listing(figures)} are taken as losses. {advice}")
    return above > below


def _moves_with(reach: Array, sizes: Array) -> bool:
    """Tell whether each revision of the forecast foretells its own error, as no true one can."""
    revisions, errors = np.diff(np.log(reach)), (sizes / reach)[1:]
    if len(revisions) < 20 or np.ptp(revisions) < 1e-9 or np.ptp(errors) == 0:
        return False
    correlation = np.corrcoef(pd.Series(revisions).rank(), pd.Series(errors).rank())[0, 1]
    return bool(correlation > max(0.3, 5 / np.sqrt(len(revisions))))
