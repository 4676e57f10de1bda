"""Weighted least squares in every window of every asset, batched or one program at a time."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from convexinf.options import Array
from convexinf.parallel import run_tasks
from convexinf.programs import Program
from convexinf.programs.constraints import Constraint, LinearConstraint
from convexinf.solvers import Solver, solve
from convexinf.sorts.bounds import project, snap_to_bounds
from convexinf.text import label

Kernel: TypeAlias = Literal["uniform", "triangular", "epanechnikov"]
Moments: TypeAlias = dict[tuple[int, int], Array]

KERNELS: tuple[Kernel, ...] = ("uniform", "triangular", "epanechnikov")
_BLOCK = 32  # periods that share one banded product
_CHUNK = 500  # assets whose working arrays stay in cache
_PIVOT = 1e-10


class Estimates(NamedTuple):
    """Arrays by (term,) window and asset. The terms of `coef` start with the intercept."""

    coef: Array
    std_error: Array
    n_rows: Array
    binding: Array


@dataclass(frozen=True, eq=False)
class Windows:
    """The regressions that give the betas of the calendar rows in `targets`.

    Rows before `start` get none. `solver` is None for the batched normal equations.
    """

    factors: Array
    names: tuple[str, ...]
    targets: Array
    start: int
    length: int
    min_periods: int
    kernel: Kernel
    constraints: tuple[Constraint, ...]
    solver: Solver | None

    def weights(self, lags: Array) -> Array:
        """Return the kernel at each lag, which is zero outside 1..length."""
        u = (lags - 0.5) / self.length
        shape = {"uniform": 1.0, "triangular": 1 - u, "epanechnikov": 1 - u**2}[self.kernel]
        return np.where((lags >= 1) & (lags <= self.length), shape, 0.0)

    def program(self, returns: Array, target: int, step: str) -> Program:
        """State the regression of one asset's returns over the window before row `target`."""
        rows = np.arange(max(target - self.length, 0), target)
        rows = rows[~np.isnan(returns[rows] + self.factors[rows].sum(axis=1))]
        return Program(
            self.factors[rows],
            returns[rows],
            constraints=self.constraints,
            sample_weight=self.weights(target - rows),
            names=self.names,
            step=step,
        )


def estimate(
    windows: Windows,
    returns: Array,
    assets: list[object],
    *,
    errors: bool,
    n_jobs: int | None,
    progress: bool,
) -> Estimates:
    """Fit every window. Without `errors`, `std_error` has no terms."""
    width = _CHUNK if _is_batched(windows) else 1
    parts = [slice(start, start + width) for start in range(0, len(assets), width)]
    found = run_tasks(
        functools.partial(_fit_assets, windows, errors),
        [(returns[:, part], assets[part]) for part in parts],
        n_jobs=n_jobs,
        progress=progress,
        description="Estimating betas",
    )
    whole = _empty(windows, len(assets), errors)
    for part, estimates in zip(parts, found, strict=True):
        for target, values in zip(whole, estimates, strict=True):
            target[..., part] = values
    return whole


def _is_batched(windows: Windows) -> bool:
    linear = all(isinstance(item, LinearConstraint) for item in windows.constraints)
    return windows.solver is None and linear


def _empty(windows: Windows, width: int, errors: bool) -> Estimates:
    shape, k = (len(windows.targets), width), len(windows.names)
    return Estimates(
        np.empty((k + 1, *shape)),
        np.empty((k * errors, *shape)),
        np.zeros(shape, dtype=np.int32),
        np.zeros(shape, dtype=bool),
    )


def _fit_assets(windows: Windows, errors: bool, task: tuple[Array, list[object]]) -> Estimates:
    returns, assets = np.array(task[0], order="C"), task[1]
    absent = np.isnan(returns)
    present, filled = (~absent).astype(float), np.where(absent, 0.0, returns)
    out = _empty(windows, len(assets), errors)
    blocks = np.maximum((windows.targets - windows.start) // _BLOCK, -1)
    edges = [*np.flatnonzero(np.diff(blocks, prepend=-1)), len(blocks)]
    out.coef[:, : edges[0]] = out.std_error[:, : edges[0]] = np.nan
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # in empty windows
        for first, last in itertools.pairwise(edges):
            view = Estimates(*(values[..., first:last, :] for values in out))
            _fit_block(windows, windows.targets[first:last], present, filled, view)
    if windows.constraints or windows.solver is not None:
        _solve_remaining(windows, returns, assets, out)
    return out


def _fit_block(
    windows: Windows, targets: Array, present: Array, filled: Array, out: Estimates
) -> None:
    """Fill `out` from banded products: running sums would let one outlier spoil later windows."""
    rows = slice(max(targets[0] - windows.length, 0), targets[-1])
    present, filled, factors = present[rows], filled[rows], windows.factors[rows]
    complete = ~np.isnan(factors).any(axis=1)
    band = windows.weights(targets[:, None] - np.arange(rows.start, rows.stop)) * complete
    earliest = factors[complete][: targets[0] - rows.start]
    centre = np.median(earliest, axis=0) if len(earliest) else np.zeros(factors.shape[1])
    design = np.vstack([complete, np.where(complete, (factors - centre).T, 0.0)])
    size, uniform = len(design), windows.kernel == "uniform"

    moments = _cross_products(band, design, present)
    n_rows = moments[0, 0] if uniform else (band > 0).astype(float) @ present
    total_weight = moments[0, 0].copy()
    out.n_rows[:] = n_rows
    usable = n_rows >= windows.min_periods
    for i, values in enumerate(_banded(band, design, filled)):
        moments[i, size] = values
    moments[size, size] = band @ (filled * filled) if len(out.std_error) else np.zeros_like(n_rows)
    usable &= _sweep(moments, size)

    blank = np.where(usable, 0.0, np.nan)
    for i in range(size):
        np.add(moments[i, size], blank, out=out.coef[i])
    if len(out.std_error):
        squared = None if uniform else _cross_products(band**2, design, present)
        for i, variance in enumerate(_slope_variances(moments, squared, total_weight, size)):
            np.sqrt(variance + blank, out=out.std_error[i])
    if windows.constraints and _is_batched(windows):
        inverse = [[-_entry(moments, i, j)[usable] for j in range(size)] for i in range(size)]
        coef, out.binding[usable] = project(
            out.coef[:, usable].T, np.array(inverse).T, windows.constraints, centre
        )
        out.coef[:, usable] = coef.T
    for i, shift in enumerate(centre, 1):
        out.coef[0] -= shift * out.coef[i]


def _banded(band: Array, series: Array, values: Array) -> Array:
    """Return sum_s band[t, s] series[j, s] values[s, i], by j, t and i."""
    scaled = (series[:, None, :] * band).reshape(-1, band.shape[1])
    return np.asarray(scaled @ values).reshape(len(series), len(band), -1)


def _cross_products(band: Array, design: Array, present: Array) -> Moments:
    pairs = list(itertools.combinations_with_replacement(range(len(design)), 2))
    products = np.array([design[i] * design[j] for i, j in pairs])
    return dict(zip(pairs, _banded(band, products, present), strict=True))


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
    windows: Windows, returns: Array, assets: list[object], out: Estimates
) -> None:
    """Solve as programs the windows that the batch could not, or all if it may not."""
    batched, estimated = _is_batched(windows), ~np.isnan(out.coef[1])
    for row, column in np.argwhere(out.binding & ~estimated if batched else estimated):
        target, step = windows.targets[row], f"beta of {label(assets[column])}, window {row + 1}"
        program = windows.program(returns[:, column], target, step)
        solution = solve(program, solver=windows.solver)
        if windows.constraints and not batched:
            free = out.coef[:, row, column]
            moved = solution.intercept - free[0] + program.X @ (solution.coef - free[1:])
            out.binding[row, column] = np.abs(moved).max() > 1e-5 * program.y.std()
        out.coef[:, row, column] = solution.intercept, *solution.coef
    if out.binding.any():
        sizes = _spread(returns) / np.array([_spread(factor) for factor in windows.factors.T])
        slopes = snap_to_bounds(out.coef[1:, out.binding], sizes, windows.constraints)
        out.coef[1:, out.binding], out.std_error[:, out.binding] = slopes, np.nan


def _spread(values: Array) -> float:
    """Return the median distance from the median, among the values that differ from it."""
    distances = np.abs(values - np.nanmedian(values))
    return float(np.median(distances[distances > 0])) if (distances > 0).any() else 0.0
