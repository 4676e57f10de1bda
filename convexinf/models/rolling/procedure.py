"""From a model's fit on one window to its forecasts through time."""

from __future__ import annotations

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_frame, has_labels
from convexinf.errors import InputError, warn
from convexinf.models.observations import Observations, observe, term_index
from convexinf.models.rolling.refits import Fitter, level_marks, seen_levels
from convexinf.models.rolling.result import RollingFit, labelled_forecasts
from convexinf.models.tuning.declaration import Declaration
from convexinf.options import Array, Missing, check_int, check_size
from convexinf.programs.row_bound import check_row_free
from convexinf.schedule import Schedule
from convexinf.text import count, label


def observe_windows(
    parts: Sequence[Declaration],
    inputs: tuple[Any, Any, Any, Missing],
    window: int,
    horizon: int,
    refit_every: int,
    expanding: bool,
) -> tuple[Observations, Schedule]:
    """Check what every `rolling` method takes. `inputs` are X, y, sample_weight and missing."""
    X, y, sample_weight, missing = inputs
    if X is None:
        rows = as_frame("y", y)
        X = rows.iloc[:, :0] if has_labels(y, rows) else np.zeros((len(rows), 0))
    data = observe(X, y, sample_weight, missing, intercept=parts[0].intercept)
    if not data.index.is_unique or data.panel_periods is not None:
        raise InputError(
            "X and y must have one row for each period to be rolled; received a panel, or rows "
            "that share their labels. Roll each unit's rows on their own."
        )
    for part in parts:
        bound = part._for_columns(data.names, data.blocks)
        check_row_free(bound._program(data.X, data.y, data.names), "rolling windows")
    window, horizon = check_int("window", window, 2), check_int("horizon", horizon, 1)
    return data, Schedule.rolling(
        data.index, window, horizon=horizon, refit_every=refit_every, expanding=expanding
    )


def roll(
    model: object,
    fitter: Fitter,
    schedule: Schedule,
    notes: tuple[str, ...],
    n_jobs: int | None,
    progress: bool,
) -> RollingFit:
    """Fit every window and label what they give."""
    data, parts = fitter.data, fitter.parts
    targets, depth = schedule.targets, 1 if parts is None else len(parts)
    check_size("X", 4 * len(targets) * depth * (len(data.names) + 1))
    done = schedule.run_batches(fitter, fitter.batch_size, n_jobs=n_jobs, progress=progress)
    fits = {i: item for i, item in enumerate(done.results) if item is not None}
    (last,), final = schedule[max(fits) : max(fits) + 1], fits[max(fits)]
    coef = done.stack(lambda item: item.coef[None])
    slopes, levels = coef[..., :-1], coef[..., -1]
    if final.forecasts is None:
        values = levels + np.vecdot(slopes, data.X[targets, None])
    else:
        values = done.stack(lambda item: item.forecasts)
    programs = fitter.programs(last.rows, final)
    values = next(iter(programs.values())).loss.inverse_link(values)

    notes += data.check_codes() + data.check_order() + _check_lags(data, schedule.horizon)
    notes += (*done.notes, *_blank_new_levels(values, data, schedule))
    doubts = collections.Counter(text for item in fits.values() for text in item.doubts)
    total = count(len(fits), "fit")
    notes += tuple(warn(f"In {times:,} of {total}: {text}") for text, times in doubts.items())
    index, terms, strength = data.index[targets], term_index(data.names), None
    if not np.isnan(final.strength).all():
        strength = _by_part(done.stack(lambda item: [item.strength]), index, parts, "strength")
    outcome = pd.Series(data.y[targets], index, name=data.outcome)
    columns = terms if parts is None else pd.MultiIndex.from_product([parts, terms])
    return RollingFit(
        predictions=labelled_forecasts(values, index, fitter.tau, schedule.horizon),
        outcome=outcome,
        coef=pd.DataFrame(slopes.reshape(len(index), -1), index, columns),
        intercept=_by_part(levels, index, parts, "intercept"),
        strength=strength,
        tau=fitter.tau,
        horizon=schedule.horizon,
        window=int(schedule.stops[0]),
        expanding=schedule.window is None,
        refit_every=schedule.refit_every,
        model=repr(model),
        n_fits=len(schedule),
        failures=done.failures,
        rows=data.rows,
        notes=notes,
        programs=programs,
        _effects=data.X.std(axis=0) / (data.y.std() or 1.0),
    )


def _check_lags(data: Observations, horizon: int) -> tuple[str, ...]:
    """Warn of a column that is an outcome still to come at the forecast's origin."""
    for lag, j in np.argwhere(data.X[-1] == data.y[::-1][:horizon, None]).tolist():
        if np.array_equal(data.X[lag:, j], data.y[: len(data.y) - lag]):
            text = (
                f"These forecasts see the future: the column {data.names[j]!r} is y at lag {lag}, "
                f"which is not known {count(horizon, 'period')} before. Lag X by the horizon."
            )
            return (warn(text),)
    return ()


def _blank_new_levels(values: Array, data: Observations, schedule: Schedule) -> tuple[str, ...]:
    """Withdraw the forecast of a row whose category its fit never saw."""
    seen = seen_levels(data, schedule).repeat(schedule.served, axis=0)
    new = (level_marks(data, schedule.targets) & ~seen).any(axis=1) & np.isfinite(values[:, 0])
    if not new.any():
        return ()
    values[new] = np.nan
    rows, first = count(int(new.sum()), "row"), label(data.index[schedule.targets[new][0]])
    return (warn(f"No forecast for {rows} whose category is new to the window, first {first}."),)


def _by_part(values: Array, index: pd.Index, parts: pd.Index | None, name: str) -> Any:
    if parts is None:
        return pd.Series(values[:, 0], index, name=name)
    return pd.DataFrame(values, index, parts)
