"""The conditional dominance test on successive windows."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.regions import region_mask
from convexinf.dominance.conditional.plots import plot_windows
from convexinf.dominance.conditional.procedure import (
    Window,
    align_inputs,
    conditional_dominance_test,
)
from convexinf.dominance.conditional.result import ConditionalDominanceResult
from convexinf.errors import InputError, SolverError, warn
from convexinf.models.location_scale.model import MIN_ROWS
from convexinf.options import Recipe, check_int, check_rng, check_size
from convexinf.parallel import run_tasks
from convexinf.plotting import panels
from convexinf.results import Description, Result, frozen
from convexinf.solvers.registry import resolve_solver
from convexinf.text import count, label, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rolling_conditional_dominance(
    x: Any, y: Any, covariates: Any, *, window: int = 500, step: int | None = None, **options: Any
) -> RollingDominanceResult:
    """Run `conditional_dominance_test`, with its selection, separately in each window.

    Parameters
    ----------
    x, y, covariates
        As for `conditional_dominance_test`, and so are the options not listed here.
    window : int
        Rows in each test.
    step : int, optional
        Rows between the starts of windows. By default `window`, so that they do not overlap.

    Returns
    -------
    RollingDominanceResult
        The p-values are not adjusted for the number of windows.
    """
    _SIGNATURE.bind(x, y, covariates, **options)
    data, _, doubts = align_inputs(x, y, covariates, options.pop("missing", "raise"), serial=True)
    n, X = data.rows.used, data.frames["covariates"]
    window = check_int("window", window, MIN_ROWS, n)
    starts = range(0, n - window + 1, window if step is None else check_int("step", step, 1))
    # Every window's result keeps its programs, with their rows, and its draws.
    draws = check_int("n_resamples", options.get("n_resamples", 999), 1)
    check_size("window and step", len(starts) * (window * (2 * X.shape[1] + 30) + draws))
    if np.ndim(region := options.get("region", ())) == 1 and len(region) > 2:
        options["region"] = pd.Series(region_mask(region, X), X.index)
    options["solver"] = resolve_solver(options.get("solver"))
    workers = {name: options.pop(name) for name in ("n_jobs", "progress") if name in options}
    seeds = check_rng(options.pop("rng", None)).integers(2**63, size=len(starts))
    tasks = [
        ([frame.iloc[start : start + window] for frame in data.frames.values()], int(seed))
        for start, seed in zip(starts, seeds, strict=True)
    ]
    test = functools.partial(_one_window, options)
    outcomes = list(run_tasks(test, tasks, description="Testing windows", **workers))
    ends = data.index[[start + window - 1 for start in starts]].rename("end")
    tried = dict(zip(ends, outcomes, strict=True))
    results = {end: item for end, item in tried.items() if not isinstance(item, Exception)}
    if not results:
        raise outcomes[0]
    failed = (end for end in ends if end not in results)
    notes = [warn(f"The window that ends at {label(e)} has no test. {tried[e]}") for e in failed]
    if left := n - starts[-1] - window:
        notes.append(f"The last {count(left, 'row')} did not fill a window.")
    table = pd.DataFrame([_row(results[end]) if end in results else {} for end in ends], ends)
    table.insert(0, "start", data.index[list(starts)])
    first = next(iter(results.values()))
    return RollingDominanceResult(
        table=table,
        null=first.null,
        alpha=first.alpha,
        window=window,
        recipe=first.recipe,
        rows=data.rows,
        notes=(*doubts, *notes),
        programs={
            f"{name}, window to {label(end)}": program
            for end, result in results.items()
            for name, program in result.programs.items()
        },
        _results=results,
    )


# The test's options are declared once, on the test. Help and problem files read them from here.
_OWN = inspect.signature(rolling_conditional_dominance)
_SHARED = list(inspect.signature(conditional_dominance_test).parameters.values())[3:]
_SIGNATURE = _OWN.replace(parameters=[*list(_OWN.parameters.values())[:-1], *_SHARED])
rolling_conditional_dominance.__signature__ = _SIGNATURE  # type: ignore[attr-defined]


@frozen
class RollingDominanceResult(Result):
    """What `rolling_conditional_dominance` found.

    Attributes
    ----------
    table : DataFrame
        Indexed by each window's last row: `start`, `statistic`, `pvalue`, `reject`, and the numbers
        selected, `mean_selected` and `scale_selected`. A window that failed has missing values.
    results : mapping
        Each window's `ConditionalDominanceResult`, under the same labels.
    """

    table: pd.DataFrame
    null: str
    alpha: float
    window: int
    recipe: Recipe
    rows: Rows
    _results: Mapping[Any, ConditionalDominanceResult]

    @property
    def results(self) -> Mapping[Any, ConditionalDominanceResult]:
        """Each window's full result, by the label of its last row."""
        return self._results

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values over time, above the numbers of covariates selected."""
        axes = panels(ax, 2, stacked=True)
        return plot_windows(axes, self.table, self.alpha, f"Null: {self.null}")

    def _describe(self) -> Description:
        rejected = sum(result.reject for result in self._results.values())
        return Description(
            title="Conditional stochastic dominance in rolling windows",
            facts=[
                ("Null hypothesis", self.null),
                ("Rows", self.rows),
                ("Window", self.window),
                ("Recipe", self.recipe),
            ],
            tables={"Windows": self.table},
            conclusion=(
                f"At the {percent(self.alpha)} level, without adjusting for their number, "
                f"{rejected} of {count(len(self._results), 'window')} reject the hypothesis that "
                f"{self.null}."
            ),
        )


def _one_window(options: dict[str, Any], task: tuple[list[pd.DataFrame], int]) -> Any:
    (x, y, covariates), seed = task
    try:
        return conditional_dominance_test(x, y, Window(covariates), rng=seed, **options)
    except (InputError, SolverError) as error:
        return error


def _row(result: ConditionalDominanceResult) -> dict[str, Any]:
    return {
        "statistic": result.statistic,
        "pvalue": result.pvalue,
        "reject": result.reject,
        "mean_selected": len(result.mean_selected),
        "scale_selected": len(result.scale_selected),
    }
