"""Pairing each forecast with the outcome that it was made for."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.data import lags
from convexinf.data.alignment import Aligned, Rows, align, in_time_order
from convexinf.data.forecasts import likeness_to_sums, numbered
from convexinf.data.inputs import as_frame, as_table, has_labels, locate, only_column
from convexinf.data.plausibility import check_plausible
from convexinf.errors import InputError, warn
from convexinf.options import Missing, check_int
from convexinf.risk.backtests.breaches import Record
from convexinf.risk.backtests.forecasts import PREFIXES, Forecasts
from convexinf.risk.hits import moving_sums
from convexinf.text import count, label, listing


class Paired(NamedTuple):
    """The forecasts of one series, each beside its outcomes."""

    outcome: str
    records: dict[Any, Record]
    rows: Rows
    notes: tuple[str, ...]


def split_desks(inputs: dict[str, Any], by: Any) -> tuple[str, dict[str, dict[str, Any]]]:
    """Return the heading of `by`, and each desk's own rows of a long table's inputs."""
    desks = only_column("by", as_table("by", by, prefix="desk"))
    if lost := int(desks.isna().sum()):
        raise InputError(f"by must name a desk in every row; received {count(lost, 'blank')}.")
    codes, names = pd.factorize(desks.convert_dtypes(), sort=True)
    coded = pd.Series(codes, desks.index) if has_labels(by, desks.to_frame()) else codes
    joined = align(
        inputs | {"by": coded}, keep_missing=inputs, allow_repeats=True, prefixes=PREFIXES
    )
    return str(desks.name), {
        label(desk): {name: joined.frames[name][joined.series("by") == code] for name in inputs}
        for code, desk in enumerate(names)
    }


def pair(given: dict[str, Any], forecasts: Forecasts, missing: Missing) -> Paired:
    """Check and align y, the quantiles and any shortfalls, summing y over the horizon."""
    horizon, levels = forecasts.horizon, forecasts.levels
    if forecasts.next_row:
        moved = PREFIXES.keys() & given
        given = given | {name: _for_later_rows(name, given[name], horizon) for name in moved}
    given = given | {"y": numbered("y", given["y"], given["quantiles"])}
    matched, series = _match(given, horizon)
    series = series.dropna() if missing == "drop" else series
    if horizon >= len(series):
        raise InputError(
            f"horizon must be shorter than y, which has {count(len(series), 'row')}; "
            f"received {horizon:,}."
        )
    terms = horizon if forecasts.summed else 1
    sums = pd.Series(moving_sums(series.to_numpy(), terms), series.index[terms - 1 :])
    whole = ~matched.index.isin(series.index[: terms - 1])
    frames = {**matched.frames, "y": sums.reindex(matched.index).to_frame(series.name)}
    data = align({name: frame[whole] for name, frame in frames.items()}, missing=missing)
    days, table = series.index.get_indexer(data.index), data.frames["quantiles"]
    # Only a far quantile of a return is sure to be about as large as the outcomes.
    small = not forecasts.summed or any(0.25 < level < 0.75 for level in levels.values())
    notes = check_plausible(
        data.frames,
        returns=["y"] * forecasts.summed,
        same_units=list(given),
        forecasts=["quantiles"] * small,
        serial=True,
    )
    shortfalls, records = _shortfalls(data.frames.get("shortfalls"), table, levels), {}
    outcomes = data.series("y")
    periods = series.to_numpy() if forecasts.summed else None
    for name, tau in levels.items():
        columns = {"y": outcomes, "quantile": table[name], "shortfall": shortfalls.get(name)}
        records[name] = Record(pd.concat(columns, axis=1), tau, days, horizon, periods)
    rows = Rows(data.rows.used, matched.rows.unmatched + int((~whole).sum()), data.rows.missing)
    if likeness_to_sums(series.to_numpy(), terms) > 0.85:
        message = (
            f"Neighbouring rows of y are as alike as sums over {terms} periods would be. Pass "
            "the outcomes of single periods, since the backtest does the summing, or summed=False."
        )
        notes += (warn(message),)
    return Paired(str(series.name), records, rows, notes)


def _for_later_rows(name: str, value: Any, horizon: int) -> pd.DataFrame:
    """Move each forecast from the row on which it was made to the last row that it covers."""
    frame = as_frame(name, value, prefix=PREFIXES[name])
    moved = lags(frame, [check_int("horizon", horizon, 1, len(frame) - 1)])
    return moved[moved.notna().all(axis=1).cummax()].set_axis(frame.columns, axis=1)


def _match(given: dict[str, Any], horizon: int) -> tuple[Aligned, pd.Series]:
    """Join the inputs, and return too the rows of y that sums can reach back into."""
    join = functools.partial(align, keep_missing=given, prefixes=PREFIXES)
    if horizon == 1 or not has_labels(given["y"], as_frame("y", given["y"])):
        matched = join(given)
        return matched, matched.series("y")
    series = only_column("y", in_time_order("y", given["y"]))
    made = as_frame("quantiles", given["quantiles"])
    # Forecasts made once in each horizon are rightly sparser than y.
    if has_labels(given["quantiles"], made) and made.index.isin(series.index).all():
        matched = join(given | {"y": series[series.index.isin(made.index)]})
        rows = Rows(matched.rows.used, matched.rows.unmatched + len(series) - len(made))
        return replace(matched, rows=rows), series
    return join(given), series


def _shortfalls(
    shortfalls: pd.DataFrame | None, quantiles: pd.DataFrame, levels: Mapping[str, float]
) -> pd.DataFrame:
    """Name each shortfall after its quantile, and require it to lie further out."""
    if shortfalls is None:
        return quantiles.iloc[:, :0]
    named = shortfalls
    if shortfalls.shape[1] == quantiles.shape[1] == 1:
        named = shortfalls.set_axis(quantiles.columns, axis=1)
    if not named.columns.isin(quantiles.columns).all():
        raise InputError(
            f"shortfalls must have columns named as those of quantiles, {listing(quantiles)}; "
            f"received {listing(shortfalls)}."
        )
    own = quantiles[named.columns]
    gaps = ((own - named) * [1 if levels[name] <= 0.5 else -1 for name in named]).to_numpy()
    rounding = 1e-9 * np.abs(own.to_numpy()).max(axis=0)
    if (inside := (gaps < -rounding) | (gaps.max(axis=0) <= rounding)).any():
        advice = "Both must be for the same level."
        if (gaps < 0).all():
            advice += " Both keep their sign, so pass the negative of figures stated as losses."
        raise InputError(
            "shortfalls must lie further into the tail than their quantiles; received "
            f"{locate(shortfalls, inside, 'nearer or equal')}. {advice}"
        )
    return named
