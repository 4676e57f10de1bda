"""Rolling betas that use only the past."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import as_stamps
from convexinf.data.dates.labels import is_dated
from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, Missing, check_choice, check_flag, check_int, check_size
from convexinf.parallel import check_jobs
from convexinf.programs import Programs
from convexinf.programs.constraints import Constraints
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.sorts.betas.bounds import bind
from convexinf.sorts.betas.result import RollingBetas
from convexinf.sorts.betas.windows import Estimates, Kernel, WindowOptions, Windows, estimate
from convexinf.sorts.panel.reading import read_panel
from convexinf.sorts.panel.timeline import Timeline, build_timeline
from convexinf.sorts.regression import named_solver
from convexinf.text import count, percent

_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_MOST_FACTORS = 30


def rolling_betas(
    returns: Any,
    factors: Any,
    *,
    window: int = 60,
    min_periods: int | None = None,
    kernel: Kernel = "uniform",
    expanding: bool = False,
    frequency: Literal["week", "month", "quarter", "year"] | None = None,
    constraints: Constraints = None,
    columns: Mapping[str, str] | None = None,
    missing: Missing = "raise",
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> RollingBetas:
    """Estimate each asset's factor loadings on a moving window that ends the period before.

    The beta of asset i in period t minimizes sum_l w_l (R[i, t-l] - a - b'f[t-l])^2 over the lags
    l = 1..window that have complete data. Its covariance is s^2 A^-1 B A^-1, where A = sum w x x',
    B = sum w^2 x x', x = (1, f) and s^2 = sum w e^2 / (sum w - tr A^-1 B).

    Parameters
    ----------
    returns : table
        Wide (period by asset) or long (date, asset, return). NaN marks an absent return.
    factors : series or table
        They enter jointly. Lags count calendar periods, so an absent month is a gap.
    window : int
    min_periods : int, optional
        The fewest complete rows in a window. By default 60% of it.
    kernel : {"uniform", "triangular", "epanechnikov"}
        w is 1, 1 - u or 1 - u^2, with u = (l - 1/2) / window.
    expanding : bool
        Start once `min_periods` rows have passed, instead of a whole window.
    frequency : {"week", "month", "quarter", "year"}, optional
        Keep only the window before each such period, for monthly sorts on daily data.
    constraints : str, callable or a list of them, optional
        Over the factors' names, such as "0 <= market <= 3". A lone factor is also called "beta".
    columns : mapping, optional
        The names of a long table's "date", "asset" and "return" columns, if they are not evident.
    missing : {"raise", "drop"}
        What to do with NaN in the factors. A dropped period is a gap.
    solver : str or Solver, optional
        By default all windows are solved at once. A named solver gets them one by one.
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    RollingBetas
    """
    check_jobs(n_jobs, progress)
    check_choice("frequency", frequency, (None, *_FREQUENCIES))
    panel = read_panel("returns", returns, columns, long=bool(columns))
    timeline = build_timeline(panel, "factors", factors, missing)
    targets, index = _reported_rows(timeline, frequency)
    options = WindowOptions(window, min_periods, kernel, expanding, constraints)
    windows = plan_windows(timeline, "factors", targets, options, solver)
    return fit_windows(timeline, windows, index, errors=True, n_jobs=n_jobs, progress=progress)


def plan_windows(
    timeline: Timeline, name: str, targets: Array, options: WindowOptions, solver: SolverSpec
) -> Windows:
    """Check the options of the first step. `name` is the factors' argument."""
    window, min_periods, kernel, expanding, constraints = options
    k = len(timeline.names)
    if not 1 <= k <= _MOST_FACTORS:
        raise InputError(f"{name} must hold from 1 to {_MOST_FACTORS} series; received {k}.")
    require_variation(name, pd.DataFrame(timeline.factors, columns=timeline.names).dropna())
    length = check_int("window", window, k + 2, 10**6)
    fewest = max(math.ceil(3 * length / 5), k + 2)
    if min_periods is not None:
        fewest = check_int("min_periods", min_periods, k + 2, length)
    start = fewest if check_flag("expanding", expanding) else length
    if not len(targets) or targets[-1] < start:
        advice = "Lower min_periods" if expanding else "Shorten window, or pass expanding=True"
        raise InputError(
            f"returns and {name} must span more than {count(start, 'period')}, since a beta uses "
            f"only earlier ones; received {len(timeline.index):,}. {advice}."
        )
    # Each block of windows multiplies products of the factors into a band of about 32 rows.
    band = 32 * (min(length, len(timeline.index)) + 32) * (k + 2) ** 2
    estimates = (2 * k + 2) * len(targets) * len(timeline.assets)
    check_size(f"returns, {name} and window", 2 * band + estimates)
    bound = bind(constraints, timeline.names)
    return Windows(
        factors=timeline.factors,
        names=timeline.names,
        targets=targets,
        start=start,
        length=length,
        min_periods=fewest,
        kernel=check_choice("kernel", kernel, get_args(Kernel)),
        constraints=bound,
        solver=resolve_solver(solver) if bound else named_solver(solver),
    )


def fit_windows(
    timeline: Timeline, windows: Windows, index: pd.Index, *, errors: bool, **workers: Any
) -> RollingBetas:
    """Estimate the betas, with standard errors if `errors`. `index` labels the windows."""
    found = estimate(windows, timeline, errors=errors, **workers)
    notes = (*timeline.notes, *map(warn, _caveats(windows, found)))
    row = np.flatnonzero(np.isfinite(found.coef[1]).any(axis=1))[-1]
    returns = timeline.returns[:, np.isfinite(found.coef[1, row]).argmax()]
    latest = functools.partial(windows.program, returns, windows.targets[row], "betas")
    frame = functools.partial(pd.DataFrame, index=index, columns=timeline.assets, copy=False)
    return RollingBetas(
        betas=dict(zip(timeline.names, map(frame, found.coef[1:]), strict=True)),
        std_errors=dict(zip(timeline.names, map(frame, found.std_error), strict=errors)),
        intercept=frame(found.coef[0]),
        n_rows=frame(found.n_rows),
        n_binding=int(np.count_nonzero(found.binding)),
        window=windows.length,
        min_periods=windows.min_periods,
        kernel=windows.kernel,
        rows=timeline.rows,
        notes=notes,
        programs=Programs({"betas": latest}),
        _timeline=timeline,
        _windows=windows,
    )


def _caveats(windows: Windows, found: Estimates) -> Iterator[str]:
    """Require some beta, and name the windows that have none or that constraints decide."""
    enough = np.count_nonzero(found.n_rows >= windows.min_periods)
    total = found.n_rows.size - np.count_nonzero(np.isnan(found.coef[1]))
    if not enough:
        raise InputError(
            f"returns must have {windows.min_periods:,} complete rows in some window; received at "
            f"most {found.n_rows.max():,}. Lower min_periods."
        )
    if not total:
        raise InputError(
            "The factors must be linearly independent; received factors that are collinear or "
            "constant in every window."
        )
    if total < enough:
        lost = count(int(enough - total), "window")
        yield f"The factors are constant or collinear in {lost}, left without a beta."
    share = np.count_nonzero(found.binding) / total
    if share > 0.9 and not any(np.any(getattr(c, "equal", False)) for c in windows.constraints):
        yield (
            f"A constraint binds in {percent(round(share, 3))} of windows. Check that returns "
            "and factors have the same units: decimals against percent divide betas by 100."
        )


def _reported_rows(timeline: Timeline, frequency: str | None) -> tuple[Array, pd.Index]:
    index = timeline.index
    if frequency is None:
        return np.flatnonzero(timeline.listed), index[timeline.listed]
    if not is_dated(index):
        raise InputError(
            f"returns must be indexed by date to use frequency; received {received(index[0])}."
        )
    periods = as_stamps(index).tz_localize(None).to_period(_FREQUENCIES[frequency])
    first = ~periods.duplicated()
    return np.flatnonzero(first), periods[first]
