"""Pairing each forecast with the outcome that it was made for."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows, align, in_time_order
from convexinf.data.inputs import as_frame, has_labels, locate, only_column
from convexinf.data.plausibility import check_plausible
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, Missing, check_choice, check_probability, find_name
from convexinf.risk.backtests.breaches import Record
from convexinf.risk.hits import moving_sums
from convexinf.text import count, listing

_PREFIXES = {"quantiles": "forecast", "shortfalls": "forecast"}


@dataclass(frozen=True, eq=False)
class Paired:
    """Outcomes, summed over the horizon, beside the forecasts of them."""

    y: pd.Series
    periods: Array  # the outcomes before summing, in which `days` are positions
    quantiles: pd.DataFrame
    shortfalls: pd.DataFrame  # for any or none of the forecasts
    levels: Mapping[str, float]
    days: Array
    span: int
    rows: Rows
    notes: tuple[str, ...]

    def record(self, name: str) -> Record:
        """Return one forecast, as the tests read it."""
        tau, order = self.levels[name], np.argsort(self.days % self.span, kind="stable")

        def turned(series: pd.Series) -> Array:
            return series.to_numpy()[order] * (1 if tau <= 0.5 else -1)

        quantiles = turned(self.quantiles[name])
        shortfalls = turned(self.shortfalls[name]) if name in self.shortfalls else None
        tail = min(tau, 1 - tau)
        return Record(turned(self.y), quantiles, shortfalls, tail, self.days[order], self.span)


def pair(
    y: Any, quantiles: Any, shortfalls: Any, tau: Any, horizon: int, missing: Missing
) -> Paired:
    """Check and align the arguments of `backtest`."""
    check_choice("missing", missing, ("raise", "drop"))
    tops = quantiles.columns.get_level_values(0) if isinstance(quantiles, pd.DataFrame) else ()
    if shortfalls is None and set(tops) == {"quantile", "shortfall"}:  # from `rolling_risk`
        quantiles, shortfalls = quantiles["quantile"], quantiles["shortfall"]
        if isinstance(quantiles, pd.Series):
            quantiles = quantiles.rename(quantiles.attrs.get("method", "quantile"))
    given = {"quantiles": _table("quantiles", quantiles)}
    if shortfalls is not None:
        given["shortfalls"] = _table("shortfalls", shortfalls)
    given = {"y": _numbered(y, given["quantiles"]), **given}
    matched, series = _match(given, horizon)
    series = series.dropna() if missing == "drop" else series
    if horizon >= len(series):
        raise InputError(
            f"horizon must be shorter than y, which has {count(len(series), 'row')}; "
            f"received {horizon:,}."
        )
    sums = pd.Series(moving_sums(series.to_numpy(), horizon), series.index[horizon - 1 :])
    whole = ~matched.index.isin(series.index[: horizon - 1])
    frames = {**matched.frames, "y": sums.reindex(matched.index).to_frame(series.name)}
    data = align({name: frame[whole] for name, frame in frames.items()}, missing=missing)
    days, table = series.index.get_indexer(data.index), data.frames["quantiles"]
    levels = _levels(tau, list(table.columns))
    central = ["quantiles"] * any(0.25 < level < 0.75 for level in levels.values())
    notes = _made_otherwise(quantiles, levels, horizon) + check_plausible(
        data.frames, returns=["y"], same_units=list(given), forecasts=central, serial=True
    )
    notes += _summed_already(series.to_numpy(), horizon)
    return Paired(
        y=data.series("y"),
        periods=series.to_numpy(),
        quantiles=table,
        shortfalls=_shortfalls(data.frames.get("shortfalls"), table, levels),
        levels=levels,
        days=days,
        span=horizon if np.diff(days).min() < horizon else 1,
        rows=Rows(data.rows.used, matched.rows.unmatched + int((~whole).sum()), data.rows.missing),
        notes=notes,
    )


def _match(given: dict[str, Any], horizon: int) -> tuple[Aligned, pd.Series]:
    """Join the inputs, and return too the rows of y that sums can reach back into."""
    join = functools.partial(align, keep_missing=given, prefixes=_PREFIXES)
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


def _table(name: str, value: Any) -> Any:
    """Make a mapping of series into a table whose rows have labels."""
    items = value.values() if isinstance(value, Mapping) else ()
    return as_frame(name, value) if any(isinstance(item, pd.Series) for item in items) else value


def _numbered(y: Any, quantiles: Any) -> Any:
    """Number the rows of an unlabelled y as `rolling_var` did, if these are its forecasts."""
    index = quantiles.index if isinstance(quantiles, pd.Series | pd.DataFrame) else None
    if index is None or index.dtype.kind != "i" or index.empty or hasattr(y, "iloc"):
        return y
    frame = as_frame("y", y)
    return frame if len(index) < len(frame) == index[-1] + 1 and index.min() >= 0 else y


def _levels(tau: Any, names: list[str]) -> dict[str, float]:
    given = [tau] * len(names)
    if isinstance(tau, Mapping | pd.Series):
        by_position = {find_name("tau", name, names): level for name, level in tau.items()}
        given = [by_position[j] for j in sorted(by_position)]
    elif pd.api.types.is_list_like(tau):
        given = list(tau)
    if len(given) != len(names):
        raise InputError(
            f"tau must be one level, or one for each of the {count(len(names), 'forecast')}; "
            f"received {received(tau)}."
        )
    return {name: check_probability("tau", level) for name, level in zip(names, given, strict=True)}


def _made_otherwise(quantiles: Any, levels: Mapping[str, float], horizon: int) -> tuple[str, ...]:
    """Compare tau and the horizon with what a rolling forecast recorded of itself."""
    sources = quantiles.values() if isinstance(quantiles, Mapping) else [quantiles] * len(levels)
    notes = []
    for (name, level), source in zip(levels.items(), sources, strict=False):
        made = getattr(source, "attrs", {})
        own = made.get("tau")
        if isinstance(own, list):  # several levels, each the name of its column
            own = next((item for item in own if str(item) == name), None)
        # Negated forecasts keep their record, and belong to the other tail.
        if isinstance(own, float) and abs(abs(own - 0.5) - abs(level - 0.5)) > 1e-9:
            notes.append(f"{name!r} were made for tau={own:g}, but are tested at tau={level:g}.")
        if isinstance(own := made.get("horizon"), int) and own != horizon:
            notes.append(
                f"{name!r} were made for horizon={own}, but are tested at horizon={horizon}. Pass "
                f"horizon={own}, and y for single periods."
            )
    return tuple(warn(f"The forecasts {note}") for note in notes)


def _summed_already(y: Array, horizon: int) -> tuple[str, ...]:
    """Warn if y has the autocorrelation of overlapping sums, which is 1 - 1 / horizon."""
    centred = y - y.mean()
    limit = 0.85 * (1 - 1 / horizon) * (centred @ centred)
    if horizon == 1 or len(y) < 100 or centred[1:] @ centred[:-1] <= limit:
        return ()
    return (
        warn(
            f"Neighbouring rows of y are as alike as sums over {horizon} periods would be. Pass "
            "the outcomes of single periods, since the backtest does the summing."
        ),
    )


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
