"""Running a forecaster over moving windows, and accounting for those that fail."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, SolverError, received, warn
from convexinf.options import Array, check_int
from convexinf.parallel import check_jobs, run_tasks
from convexinf.risk.estimation.history import History
from convexinf.text import count, label, listing


class Windows:
    """The windows of one history. Each forecast is labelled by the last row that it covers."""

    def __init__(
        self, history: History, method: str, window: int, horizon: int, refit_every: Any
    ) -> None:
        self.history, self.method, self.window, self.horizon = history, method, window, horizon
        self.refit_every = check_int("refit_every", refit_every, 1)
        if window + horizon > len(history.y):
            raise InputError(
                f"window must be shorter than y, which has {count(len(history.y), 'row')}, to "
                f"leave {count(horizon, 'row')} to forecast; received {received(window)}."
            )
        history.check_plausible()

    def forecast(
        self,
        forecaster: Callable[..., Array],
        arrays: Sequence[Array],
        tau: float | list[float],
        n_jobs: int | None,
        progress: bool,
    ) -> pd.DataFrame:
        """Stack `forecaster(*slices of arrays)`, which fits a window and forecasts on from it."""
        check_jobs(n_jobs, progress)
        index = self.history.y.index[self.window + self.horizon - 1 :]
        total = len(index)
        step = total if self.method == "riskmetrics" else min(self.refit_every, total)
        starts = range(0, total, step)
        # A block ends just before the last row that a forecast starts at, so it cannot look ahead.
        blocks = [[a[i : min(i + step, total) + self.window - 1] for a in arrays] for i in starts]
        task = functools.partial(_attempt, forecaster)
        done = run_tasks(task, blocks, n_jobs=n_jobs, progress=progress, description=self.method)
        outcomes = dict(zip(starts, done, strict=True))
        failures = {i: item for i, item in outcomes.items() if isinstance(item, Exception)}
        fitted = {i: item for i, item in outcomes.items() if not isinstance(item, Exception)}
        if not fitted:
            raise failures[0]
        values = np.full((total, *next(iter(fitted.values())).shape[1:]), np.nan)
        for start, item in fitted.items():
            values[start : start + step] = item
        forecasts = pd.DataFrame(values, index=index)
        if failures:
            warn(
                f"{len(failures):,} of {count(len(starts), 'window')} failed, leaving NaN in "
                f"{count(int(forecasts[0].isna().sum()), 'forecast')}, from: "
                f"{listing(label(index[start]) for start in failures)}. The first reason: "
                f"{next(iter(failures.values()))} See .attrs['failures'] for all."
            )
        forecasts.attrs = {
            "method": self.method,
            "tau": tau,
            "window": self.window,
            "horizon": self.horizon,
            "refit_every": self.refit_every,
            "rows": dataclasses.asdict(self.history.rows),
            "failures": {label(index[start]): str(error) for start, error in failures.items()},
        }
        return forecasts


def require_finite(values: Array) -> Array:
    """Refuse forecasts that overflowed."""
    if not np.isfinite(values).all():
        raise SolverError("The forecast is not finite: the fitted recursion explodes.")
    return values


def _attempt(forecaster: Callable[..., Array], block: list[Array]) -> Array | Exception:
    try:
        return require_finite(forecaster(*block))
    except (InputError, SolverError) as error:
        return error
