"""The conditional dominance test on successive windows."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows
from convexinf.data.regions import region_mask
from convexinf.dominance.conditional.procedure import (
    Claim,
    align_inputs,
    allow_for_ties,
    declared_model,
    judge_conditional,
)
from convexinf.dominance.conditional.result import ConditionalDominanceResult
from convexinf.models.location_scale.model import MIN_ROWS, LocationScale
from convexinf.options import Missing, Recipe, Seed, check_int, check_rng, check_size
from convexinf.plotting import Axes, finish, line_style, panels, time_axis
from convexinf.programs import Programs
from convexinf.resampling import Scheme
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import Description, Result, frozen
from convexinf.schedule import Schedule, Window
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import count, label, percent


def rolling_conditional_dominance(
    x: Any,
    y: Any,
    covariates: Any,
    *,
    window: int = 500,
    step: int | None = None,
    order: int = 1,
    model: LocationScale | None = None,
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
    batch: bool = True,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
) -> RollingDominanceResult:
    """Run `conditional_dominance_test`, with its selection, separately in each window.

    Parameters
    ----------
    x, y, covariates
        As in `conditional_dominance_test`.
    window : int
        Rows in each test.
    step : int, optional
        Rows between the starts of windows. By default `window`, so that they do not overlap.

    Returns
    -------
    RollingDominanceResult
        The p-values are not adjusted for the number of windows.

    Other Parameters
    ----------------
    order, model, region, screening, strength, threshold, grid_points, scheme, batch
        As in `conditional_dominance_test`.

    See Also
    --------
    conditional_dominance_test : The test in one sample.

    References
    ----------
    Linton, O., Seo, M. H. and Whang, Y.-J. (2020). Testing stochastic dominance with many
    conditioning variables. Cambridge Working Papers in Economics.

    Examples
    --------
    x is the better on average, but not when the first covariate is low.

    >>> rng = np.random.default_rng(0)
    >>> z, (x, y) = rng.normal(size=(400, 5)), rng.normal(size=(2, 400))
    >>> x += 0.2 + z[:, 0]
    >>> result = ci.rolling_conditional_dominance(x, y, z, window=200, n_resamples=99, rng=0)
    >>> result.table["reject"].tolist()
    [True, True]
    """
    model = declared_model(model, recipe, strength, threshold)
    options = ResamplingOptions(
        alpha=alpha, n_resamples=n_resamples, recipe=model.recipe, scheme=scheme
    )
    data, coding, notes = align_inputs(x, y, covariates, missing, serial=True)
    n, X = data.rows.used, data.frames["covariates"]
    window = check_int("window", window, MIN_ROWS, n)
    step = window if step is None else check_int("step", step, 1)
    schedule = Schedule.rolling(data.index, window, horizon=0, refit_every=step)
    # Every window's result keeps its programs, with their rows, and its draws.
    check_size("window and step", len(schedule) * (window * (2 * X.shape[1] + 30) + n_resamples))
    if np.ndim(region) == 1 and len(region) > 2:
        region = pd.Series(region_mask(region, X), X.index)
    claim = Claim(order, model, region, screening, grid_points, solver, batch)
    claim, ties = allow_for_ties(claim, data)
    seeds = check_rng(rng).integers(2**63, size=len(schedule)).tolist()

    def test(one: Window) -> ConditionalDominanceResult:
        frames = {name: frame.iloc[one.rows] for name, frame in data.frames.items()}
        part = Aligned(frames, data.index[one.rows], Rows(window))
        seeded = dataclasses.replace(options, rng=seeds[one.rows.start // step])
        return judge_conditional(part, coding, claim, seeded)

    done = schedule.run(test, n_jobs=n_jobs, progress=progress, description="Testing windows")
    ends = data.index[schedule.firsts].rename("end")
    results = {end: item for end, item in zip(ends, done.results, strict=True) if item is not None}
    notes += (*ties, *done.notes)
    if left := int(n - schedule.stops[-1]):
        notes += (f"The last {count(left, 'row')} did not fill a window.",)
    table = pd.DataFrame([_row(results[end]) if end in results else {} for end in ends], ends)
    table.insert(0, "start", data.index[schedule.starts])
    first = next(iter(results.values()))
    return RollingDominanceResult(
        table=table,
        null=first.null,
        alpha=first.alpha,
        window=window,
        recipe=first.recipe,
        rows=data.rows,
        notes=notes,
        programs=Programs.of_each({label(k): v for k, v in results.items()}, "{}, window to {}"),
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
        for other in others:
            for number, (part, marker) in enumerate((("mean", "o"), ("scale", "s"))):
                counts = self.table[f"{part}_selected"]
                other.plot(
                    when, counts, marker=marker, label=f"For the {part}", **line_style(number)
                )
            other.set_ylim(-0.2, max(other.get_ylim()[1], 1.2))
            other.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
            finish(other, x="End of window", y="Covariates selected")
        title = f"Null: {self.null}"
        return finish(main, title=title, x="" if others else "End of window", y="p-value")

    def _describe(self) -> Description:
        rejected = sum(result.reject for result in self._results.values())
        return Description(
            title="Conditional stochastic dominance in rolling windows",
            facts=[
                ("Null hypothesis", self.null),
                ("Rows", self.rows),
                ("Window", self.window),
                ("Recipe", self.recipe),
                *next(iter(self._results.values()))._solver_facts(),
            ],
            tables={"Windows": self.table},
            conclusion=(
                f"At the {percent(self.alpha)} level, without adjusting for their number, "
                f"{rejected} of {count(len(self._results), 'window')} reject the hypothesis that "
                f"{self.null}."
            ),
        )


def _row(result: ConditionalDominanceResult) -> dict[str, Any]:
    return {
        "statistic": result.statistic,
        "pvalue": result.pvalue,
        "reject": result.reject,
        "mean_selected": len(result.mean_selected),
        "scale_selected": len(result.scale_selected),
    }
