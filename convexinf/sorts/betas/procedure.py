"""Rolling betas that use only the past."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.dates.calendar import is_dated
from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, received, suggestion, warn
from convexinf.options import Array, Missing, check_choice, check_flag, check_int
from convexinf.parallel import check_jobs
from convexinf.plotting import SHADE, finish, line_style, one_panel, time_axis
from convexinf.programs import Program, Programs
from convexinf.programs.constraints import Constraints
from convexinf.results import Description, Result, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.sorts.betas.bounds import bind
from convexinf.sorts.betas.windows import KERNELS, Estimates, Kernel, Windows, estimate
from convexinf.sorts.panel.reading import check_columns, read_panel
from convexinf.sorts.panel.timeline import Timeline, build_timeline, find_period
from convexinf.sorts.regression import named_solver
from convexinf.text import count, label, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_MOST_FACTORS = 30


@frozen
class RollingBetas(Result):
    """Factor loadings by period and asset. Row t uses only the periods before t.

    Attributes
    ----------
    betas, std_errors : dict of DataFrame
        By factor. A standard error is NaN where a constraint binds.
    intercept : DataFrame
    n_rows : DataFrame
        The complete rows in each window; 0 before the first window.
    n_binding : int
        The windows in which a constraint binds.
    window, min_periods : int
    kernel : str
    rows : Rows
    programs : mapping
        "betas" is one of the latest windows; `program` gives any other.
    """

    betas: Mapping[str, pd.DataFrame]
    std_errors: Mapping[str, pd.DataFrame]
    intercept: pd.DataFrame
    n_rows: pd.DataFrame
    n_binding: int
    window: int
    min_periods: int
    kernel: str
    rows: Rows
    _timeline: Timeline
    _windows: Windows

    @property
    def beta(self) -> pd.DataFrame:
        """The betas on the first factor, by period and asset."""
        return next(iter(self.betas.values()))

    @property
    def std_error(self) -> pd.DataFrame:
        """The standard errors of `beta`."""
        return next(iter(self.std_errors.values()))

    def program(self, period: Any, asset: Any) -> Program:
        """Return the regression behind one beta. Its `problem` is the CVXPY problem."""
        row, names = find_period("period", period, self.beta.index), self.beta.columns.map(str)
        if str(asset) not in names:
            raise InputError(
                f"asset must be one of the assets; received {received(asset)}. "
                + suggestion(asset, names)
            )
        column = names.get_loc(str(asset))
        if np.isnan(self.beta.iat[row, column]):
            raise InputError(
                f"period and asset must have a beta; received {received(asset)} at "
                f"{label(self.beta.index[row])}, which has none."
            )
        target = self._windows.targets[row]
        return self._windows.program(self._timeline.returns[:, column], target, "betas")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the median and the 5th to 95th percentiles of `beta` over time."""
        ax, beta = one_panel(ax), self.beta.dropna(how="all")
        low, middle, high = np.nanquantile(beta.to_numpy(), [0.05, 0.5, 0.95], axis=1)
        time = time_axis(ax, beta.index)
        ax.fill_between(time, low, high, color=SHADE, label="5th to 95th percentile")
        ax.plot(time, middle, label="Median asset", **line_style(0))
        name = next(iter(self.betas))
        return finish(ax, title="Rolling betas", x="Period", y=f"Beta on {name}")

    def _describe(self) -> Description:
        present = self.beta.notna().to_numpy()
        dates, total = self.beta.index[present.any(axis=1)], int(present.sum())
        table = pd.DataFrame(
            [
                [
                    *np.nanquantile(beta.to_numpy(), [0.05, 0.5, 0.95]),
                    _median(self.std_errors[name]),
                ]
                for name, beta in self.betas.items()
            ],
            index=list(self.betas),
            columns=["5%", "median", "95%", "median std_error"],
        )
        facts: list[tuple[str, object]] = [
            ("Periods", self.rows),
            ("Assets with a beta", f"{present.any(axis=0).sum():,} of {present.shape[1]:,}"),
            ("Window", describe_window(self._windows)),
        ]
        if self._windows.constraints:
            limits = ", ".join(item.label for item in self._windows.constraints)
            facts.append(
                ("Constraints", f"{limits} (binding in {count(self.n_binding, 'window')})")
            )
        return Description(
            title="Rolling betas",
            facts=facts,
            tables={"Betas over all assets and periods": table},
            conclusion=f"There are estimates for {count(total, 'asset-period')} from "
            f"{label(dates[0])} to {label(dates[-1])}, each from earlier periods only.",
        )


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
    panel = read_panel("returns", returns, check_columns(columns), long=bool(columns))
    timeline = build_timeline(panel, "factors", factors, missing)
    targets, index = _reported_rows(timeline, frequency)
    windows = plan_windows(
        timeline,
        "factors",
        targets,
        window=window,
        min_periods=min_periods,
        kernel=kernel,
        expanding=expanding,
        constraints=constraints,
        solver=solver,
    )
    found, notes = fit_windows(timeline, windows, errors=True, n_jobs=n_jobs, progress=progress)

    def frame(values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, index=index, columns=timeline.assets, copy=False)

    return RollingBetas(
        betas=dict(zip(timeline.names, map(frame, found.coef[1:]), strict=True)),
        std_errors=dict(zip(timeline.names, map(frame, found.std_error), strict=True)),
        intercept=frame(found.coef[0]),
        n_rows=frame(found.n_rows),
        n_binding=int(np.count_nonzero(found.binding)),
        window=windows.length,
        min_periods=windows.min_periods,
        kernel=windows.kernel,
        rows=timeline.rows,
        notes=(*timeline.notes, *notes),
        programs=Programs({"betas": latest_program(timeline, windows, found)}),
        _timeline=timeline,
        _windows=windows,
    )


def plan_windows(
    timeline: Timeline,
    name: str,
    targets: Array,
    *,
    window: int,
    min_periods: int | None,
    kernel: Kernel,
    expanding: bool,
    constraints: Constraints,
    solver: SolverSpec,
) -> Windows:
    """Check the options of the first step. `name` is the factors' argument."""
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
    bound = bind(constraints, timeline.names)
    return Windows(
        factors=timeline.factors,
        names=timeline.names,
        targets=targets,
        start=start,
        length=length,
        min_periods=fewest,
        kernel=check_choice("kernel", kernel, KERNELS),
        constraints=bound,
        solver=resolve_solver(solver) if bound else named_solver(solver),
    )


def fit_windows(
    timeline: Timeline, windows: Windows, *, errors: bool, n_jobs: int | None, progress: bool
) -> tuple[Estimates, tuple[str, ...]]:
    """Estimate the betas, and return them with any caveats."""
    found = estimate(windows, timeline, errors=errors, n_jobs=n_jobs, progress=progress)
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
    notes = []
    if total < enough:
        lost = count(int(enough - total), "window")
        notes.append(warn(f"The factors are constant or collinear in {lost}, left without a beta."))
    share = np.count_nonzero(found.binding) / total
    if share > 0.9 and not any(np.any(getattr(c, "equal", False)) for c in windows.constraints):
        notes.append(
            warn(
                f"A constraint binds in {percent(round(share, 3))} of windows. Check that returns "
                "and factors have the same units: decimals against percent divide betas by 100."
            )
        )
    return found, tuple(notes)


def latest_program(timeline: Timeline, windows: Windows, found: Estimates) -> Callable[[], Program]:
    """Return a function that states the last window that has a beta."""
    row = next(r for r in reversed(range(len(found.n_rows))) if np.isfinite(found.coef[1, r]).any())
    column = int(np.isfinite(found.coef[1, row]).argmax())
    returns = timeline.returns[:, column]
    return functools.partial(windows.program, returns, windows.targets[row], "betas")


def describe_window(windows: Windows) -> str:
    """Put the window's options in words."""
    return f"{windows.length:,} periods (at least {windows.min_periods:,}), {windows.kernel} kernel"


def _reported_rows(timeline: Timeline, frequency: str | None) -> tuple[Array, pd.Index]:
    index = timeline.index
    if frequency is None:
        return np.flatnonzero(timeline.listed), index[timeline.listed]
    if not is_dated(index):
        raise InputError(
            f"returns must be indexed by date to use frequency; received {received(index[0])}."
        )
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    periods = stamps.tz_localize(None).to_period(_FREQUENCIES[frequency])
    first = ~periods.duplicated()
    return np.flatnonzero(first), periods[first]


def _median(values: pd.DataFrame) -> float:
    finite = values.to_numpy()[values.notna().to_numpy()]
    return float(np.median(finite)) if finite.size else math.nan
