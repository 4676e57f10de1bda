"""Weighted least squares in every window of every asset, batched or one program at a time."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from convexinf.options import Array
from convexinf.parallel import run_tasks
from convexinf.programs import Program
from convexinf.programs.constraints import Constraint, Constraints, LinearConstraint
from convexinf.schedule import Schedule
from convexinf.solvers import Solver, solve
from convexinf.sorts.betas.bounds import project, snap_to_bounds
from convexinf.sorts.panel.records import Records
from convexinf.sorts.panel.timeline import Timeline
from convexinf.text import label

Kernel: TypeAlias = Literal["uniform", "triangular", "epanechnikov"]
Moments: TypeAlias = dict[tuple[int, int], Array]

_BLOCK = 32  # periods that share one banded product
_CHUNK = 500  # assets whose working arrays stay in cache
_PIVOT = 1e-10


class BetaOptions(NamedTuple):
    """The options of `rolling_betas` that `beta_sorts` shares, as given."""

    window: int | None
    min_periods: int | None
    kernel: Kernel
    expanding: bool
    constraints: Constraints


class Estimates(NamedTuple):
    """Arrays by (term,) window and asset. The terms of `coef` start with the intercept."""

    coef: Array
    std_error: Array
    n_rows: Array
    binding: Array


@dataclass(frozen=True, eq=False)
class BetaRegressions:
    """Each asset's regression in each window. `solver` is None for the batched normal equations."""

    factors: Array
    names: tuple[str, ...]
    schedule: Schedule
    min_periods: int
    kernel: Kernel
    constraints: tuple[Constraint, ...]
    solver: Solver | None

    @functools.cached_property
    def rows(self) -> slice:
        """The calendar rows that the windows use."""
        return slice(self.schedule.starts[0], self.schedule.stops[-1])

    def weights(self, targets: Array) -> Array:
        """Return the weight of each of `rows` in the window before each target."""
        lags = targets[..., None] - np.arange(self.rows.start, self.rows.stop)
        u = (lags - 0.5) / (self.schedule.window or np.inf)
        shape = {"uniform": u**0, "triangular": 1 - u, "epanechnikov": 1 - u**2}[self.kernel]
        return np.where((lags >= 1) & (u < 1), shape, 0.0)

    @property
    def batched(self) -> bool:
        """Whether all windows are solved at once, constraints included."""
        return self.solver is None and all(
            isinstance(c, LinearConstraint) for c in self.constraints
        )

    def __str__(self) -> str:
        if (length := self.schedule.window) is None:
            return f"every earlier period (at least {self.min_periods:,})"
        words = f"{length:,} periods (at least {self.min_periods:,}), {self.kernel} kernel"
        growth = f"; it grows to {length:,} and then rolls (window=None never stops growing)"
        return words + growth * bool(self.schedule.firsts[0] < length)

    def program(self, returns: Array, fit: int, step: str) -> Program:
        """State the regression in the window numbered `fit`, from one asset's returns in `rows`."""
        factors, weights = self.factors[self.rows], self.weights(self.schedule.firsts[fit])
        used = (weights > 0) & ~np.isnan(returns + factors.sum(axis=1))
        return Program(
            factors[used],
            returns[used],
            constraints=self.constraints,
            sample_weight=weights[used],
            names=self.names,
            step=step,
        )

    def asset_program(self, returns: Records, fit: int, asset: int) -> Program:
        """State the same regression, from the whole panel."""
        return self.program(returns.part(self.rows).dense(np.array([asset]))[:, 0], fit, "betas")


def estimate(
    regressions: BetaRegressions, timeline: Timeline, *, errors: bool, **workers: Any
) -> Iterator[tuple[slice, Array, Estimates]]:
    """Fit every window, yielding a few of them at a time with the assets that they have.

    Each batch is sent only its own returns. Without `errors`, `std_error` has no terms.
    """
    schedule = regressions.schedule
    size = max(_BLOCK * len(schedule) // int(np.ptp(schedule.firsts) + 1), 1)
    batches = (replace(regressions, schedule=part) for part in schedule.split(size))
    tasks = [(batch, timeline.returns.part(batch.rows)) for batch in batches]
    fit = functools.partial(_fit_batch, timeline.assets, errors)
    for number, found in enumerate(
        run_tasks(fit, tasks, **workers, description="Estimating betas")
    ):
        yield slice(number * size, (number + 1) * size), *found


def blank_estimates(shape: tuple[int, int], k: int, errors: bool) -> Estimates:
    """Return estimates by window and asset, on k factors, without a beta."""
    return Estimates(
        np.full((k + 1, *shape), np.nan),
        np.full((k * errors, *shape), np.nan),
        np.zeros(shape, dtype=np.int32),
        np.zeros(shape, dtype=bool),
    )


def _fit_batch(
    assets: pd.Index, errors: bool, task: tuple[BetaRegressions, Records]
) -> tuple[Array, Estimates]:
    windows, records = task
    columns = np.flatnonzero(np.bincount(records.assets))
    returns, bands = records.dense(columns), _Bands(windows)
    out = blank_estimates((len(windows.schedule), len(columns)), len(windows.names), errors)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # in empty windows
        for start in range(0, len(columns), _CHUNK):
            part = slice(start, start + _CHUNK)
            bands.fit(returns[:, part], Estimates(*(values[..., part] for values in out)))
    if windows.constraints or windows.solver is not None:
        _solve_remaining(windows, returns, assets[columns], out)
    return columns, out


class _Bands:
    """The kernel of each window as a row of a banded matrix, times products of the factors.

    Multiplying these into the panel gives every window's moments. Running sums would be cheaper,
    but one outlier would then spoil all later windows.
    """

    def __init__(self, windows: BetaRegressions) -> None:
        self.windows, factors = windows, windows.factors[windows.rows]
        complete = ~np.isnan(factors).any(axis=1)
        self.band = windows.weights(windows.schedule.firsts) * complete
        earliest = factors[complete][: windows.schedule.stops[0] - windows.rows.start]
        self.centre = np.median(earliest, axis=0) if len(earliest) else np.zeros(factors.shape[1])
        design = np.vstack([complete, np.where(complete, (factors - self.centre).T, 0.0)])
        self.pairs = list(itertools.combinations_with_replacement(range(len(design)), 2))
        self.linear = design[:, None, :] * self.band
        self.products = np.array([design[i] * self.linear[j] for i, j in self.pairs])

    def fit(self, returns: Array, out: Estimates) -> None:
        """Fill `out` for these assets."""
        windows, size, errors = self.windows, len(self.linear), len(out.std_error) > 0
        filled = np.array(returns, order="C")
        absent = np.isnan(filled)
        present = (~absent).astype(float)
        np.putmask(filled, absent, 0.0)

        moments = dict(zip(self.pairs, _multiply(self.products, present), strict=True))
        uniform, total_weight = windows.kernel == "uniform", moments[0, 0]
        out.n_rows[:] = total_weight if uniform else np.sign(self.band) @ present
        moments |= {(i, size): sums for i, sums in enumerate(_multiply(self.linear, filled))}
        if errors:
            moments[size, size] = self.band @ (filled * filled)
        usable = _sweep(moments, size) & (out.n_rows >= windows.min_periods)

        blank = np.where(usable, 0.0, np.nan)
        for i in range(size):
            np.add(moments[i, size], blank, out=out.coef[i])
        if errors:
            squared = None
            if not uniform:
                sums = _multiply(self.products * self.band, present)
                squared = dict(zip(self.pairs, sums, strict=True))
            for i, variance in enumerate(_slope_variances(moments, squared, total_weight, size)):
                np.sqrt(variance + blank, out=out.std_error[i])
        if windows.constraints and windows.batched:
            inverse = [[-_entry(moments, i, j)[usable] for j in range(size)] for i in range(size)]
            coef, out.binding[usable] = project(
                out.coef[:, usable].T, np.array(inverse).T, windows.constraints, self.centre
            )
            out.coef[:, usable] = coef.T
        for i, shift in enumerate(self.centre, 1):
            out.coef[0] -= shift * out.coef[i]


def _multiply(bands: Array, values: Array) -> Array:
    """Return bands @ values for a stack of bands, as one product."""
    return np.asarray(bands.reshape(-1, len(values)) @ values).reshape(*bands.shape[:2], -1)


def _entry(moments: Moments, i: int, j: int) -> Array:
    return moments[min(i, j), max(i, j)]


def _sweep(moments: Moments, size: int) -> Array:
    """Turn [[A, c], [c', d]] into [[-A^-1, A^-1 c], [., d - c'A^-1 c]]; tell where A is regular."""
    floors = [_PIVOT * moments[k, k] for k in range(1, size)]
    regular = np.ones(moments[0, 0].shape, dtype=bool)
    for k in range(size):
        if k:
            regular &= moments[k, k] > floors[k - 1]
        others = [i for i in range(size + 1) if i != k]
        negated = -1 / moments[k, k]
        scaled = {i: _entry(moments, i, k) / moments[k, k] for i in others}
        for i, j in itertools.combinations_with_replacement(others, 2):
            if (i, j) in moments:  # d is wanted only for standard errors
                moments[i, j] -= scaled[i] * _entry(moments, j, k)
        moments.update({(min(i, k), max(i, k)): scaled[i] for i in others})
        moments[k, k] = negated
    return regular


def _slope_variances(
    swept: Moments, squared: Moments | None, total_weight: Array, size: int
) -> list[Array]:
    """Return the slopes' diagonal of s^2 A^-1 B A^-1, where B is `squared`, or A if None."""
    residual = np.maximum(swept[size, size], 0.0)
    if squared is None:
        scale = residual / (size - total_weight)
        return [scale * swept[i, i] for i in range(1, size)]
    pairs = list(itertools.product(range(size), repeat=2))
    trace = -sum(_entry(swept, a, b) * _entry(squared, a, b) for a, b in pairs)
    scale = residual / (total_weight - trace)
    return [
        scale
        * sum(_entry(swept, i, a) * _entry(squared, a, b) * _entry(swept, b, i) for a, b in pairs)
        for i in range(1, size)
    ]


def _solve_remaining(
    windows: BetaRegressions, returns: Array, assets: pd.Index, out: Estimates
) -> None:
    """Solve as programs the windows that the batch could not, or all if it may not."""
    batched, estimated = windows.batched, ~np.isnan(out.coef[1])
    remaining = out.binding & ~estimated if batched else estimated
    periods = windows.schedule.index[windows.schedule.firsts]
    for row, column in np.argwhere(remaining):
        step = f"beta of {label(assets[column])} at {label(periods[row])}"
        program = windows.program(returns[:, column], row, step)
        solution = solve(program, solver=windows.solver)
        if windows.constraints and not batched:
            free = out.coef[:, row, column]
            moved = solution.intercept - free[0] + program.X @ (solution.coef - free[1:])
            out.binding[row, column] = np.abs(moved).max() > 1e-5 * program.y.std()
        out.coef[:, row, column] = solution.intercept, *solution.coef
    out.std_error[:, out.binding] = np.nan
    if (near := out.binding & remaining).any():
        sizes = _spread(returns) / np.array(
            [_spread(factor) for factor in windows.factors[windows.rows].T]
        )
        out.coef[1:, near] = snap_to_bounds(out.coef[1:, near], sizes, windows.constraints)


def _spread(values: Array) -> float:
    """Return the median distance from the median, among the values that differ from it."""
    distances = np.abs(values - np.nanmedian(values))
    return float(np.median(distances[distances > 0])) if (distances > 0).any() else 0.0
