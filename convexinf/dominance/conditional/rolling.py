"""The conditional dominance test on successive windows."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.regions import region_mask
from convexinf.dominance.conditional.procedure import align_inputs, conditional_dominance_test
from convexinf.dominance.conditional.result import ConditionalDominanceResult
from convexinf.errors import InputError, SolverError, warn
from convexinf.models.location_scale.model import MIN_ROWS
from convexinf.options import Missing, Recipe, Seed, check_int, check_rng
from convexinf.parallel import run_tasks
from convexinf.plotting import finish, line_style, panels, time_axis
from convexinf.resampling import Scheme
from convexinf.results import Description, Result, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.text import count, label, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rolling_conditional_dominance(
    x: Any,
    y: Any,
    covariates: Any,
    *,
    window: int = 500,
    step: int | None = None,
    order: int = 1,
    region: Any = None,
    screening: bool = False,
    recipe: Recipe = "calibrated",
    strength: float | None = None,
    threshold: float | None = None,
    grid_points: int | None = None,
    scheme: Scheme | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    solver: SolverSpec = None,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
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
    data = align_inputs(x, y, covariates, missing)
    n, X = data.rows.used, data.frames["covariates"]
    window = check_int("window", window, MIN_ROWS, n)
    starts = range(0, n - window + 1, window if step is None else check_int("step", step, 1))
    if region is not None and np.ndim(region) == 1 and len(region) > 2:
        region = pd.Series(region_mask(region, X), X.index)
    test = functools.partial(
        conditional_dominance_test,
        order=order,
        region=region,
        screening=screening,
        recipe=recipe,
        strength=strength,
        threshold=threshold,
        grid_points=grid_points,
        scheme=scheme,
        alpha=alpha,
        n_resamples=n_resamples,
        solver=resolve_solver(solver),
    )
    seeds = check_rng(rng).integers(2**63, size=len(starts))
    tasks = [
        ([frame.iloc[start : start + window] for frame in data.frames.values()], int(seed))
        for start, seed in zip(starts, seeds, strict=True)
    ]
    outcomes = list(
        run_tasks(
            functools.partial(_one_window, test),
            tasks,
            n_jobs=n_jobs,
            progress=progress,
            description="Testing windows",
        )
    )
    ends = data.index[[start + window - 1 for start in starts]].rename("end")
    results, notes = {}, []
    for end, outcome in zip(ends, outcomes, strict=True):
        if isinstance(outcome, ConditionalDominanceResult):
            results[end] = outcome
        elif all(isinstance(other, Exception) for other in outcomes):
            raise outcome
        else:
            notes.append(warn(f"The window that ends at {label(end)} has no test. {outcome}"))
    if left := n - starts[-1] - window:
        notes.append(f"The last {count(left, 'row')} did not fill a window.")
    table = pd.DataFrame([_row(results.get(end)) for end in ends], index=ends)
    table.insert(0, "start", data.index[list(starts)])
    first = next(iter(results.values()))
    return RollingDominanceResult(
        table=table,
        null=first.null,
        alpha=first.alpha,
        window=window,
        recipe=recipe,
        rows=data.rows,
        notes=tuple(notes),
        programs={
            f"{name}, window to {label(end)}": program
            for end, result in results.items()
            for name, program in result.programs.items()
        },
        _results=results,
    )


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
        main, *others = panels(ax, 2, stacked=True)
        when = time_axis(main, self.table.index)
        main.plot(when, self.table["pvalue"], marker="o", label="p-value", **line_style(0))
        main.axhline(
            self.alpha, color="black", linestyle="--", label=f"{percent(self.alpha)} level"
        )
        finish(main, title=f"Null: {self.null}", x="" if others else "End of window", y="p-value")
        for other in others:
            for number, (part, marker) in enumerate((("mean", "o"), ("scale", "s"))):
                counts = self.table[f"{part}_selected"]
                other.plot(
                    when, counts, marker=marker, label=f"For the {part}", **line_style(number)
                )
            other.set_ylim(-0.2, max(other.get_ylim()[1], 1.2))
            other.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
            finish(other, x="End of window", y="Covariates selected")
        return main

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


def _one_window(test: Any, task: tuple[list[pd.DataFrame], int]) -> Any:
    frames, seed = task
    try:
        return test(*frames, rng=seed)
    except (InputError, SolverError) as error:
        return error


def _row(result: ConditionalDominanceResult | None) -> dict[str, Any]:
    if result is None:
        names = ("statistic", "pvalue", "reject", "mean_selected", "scale_selected")
        return dict.fromkeys(names, math.nan)
    return {
        "statistic": result.statistic,
        "pvalue": result.pvalue,
        "reject": result.reject,
        "mean_selected": len(result.mean_selected),
        "scale_selected": len(result.scale_selected),
    }
