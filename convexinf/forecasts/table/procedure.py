"""The table of a forecasting paper."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received, warn
from convexinf.forecasts.average.confidence_set import set_pvalues
from convexinf.forecasts.average.options import repeatable
from convexinf.forecasts.inputs import MIN_ROWS, find_benchmark, unit_differences
from convexinf.forecasts.losses import LossSpec, score_forecasts
from convexinf.forecasts.pairwise.procedure import (
    FELL_BACK,
    calibrated_averages,
    estimation_noise,
    pair_pvalues,
    textbook_averages,
)
from convexinf.forecasts.scores import few_dates_share
from convexinf.forecasts.table.long import stack_long
from convexinf.forecasts.table.result import MEASURES, TESTS, ForecastTable
from convexinf.forecasts.table.stacking import stack_models
from convexinf.options import Array, Missing, Recipe, Seed, check_choice, default, warn_unused
from convexinf.parallel import run_tasks
from convexinf.resampling.options import ResamplingOptions
from convexinf.text import count


def forecast_table(
    data: Any,
    *,
    outcome: Any = "y",
    benchmark: str | int,
    by: str | list[str] | None = None,
    loss: LossSpec = default("squared"),
    measure: str | None = None,
    test: str = "diebold-mariano",
    methods: list[str] | None = None,
    date: str | None = None,
    horizon: int | str = default(1),
    tau: float | list[float] | None = None,
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> ForecastTable:
    """Compare many methods over several series and horizons, as a forecasting paper's table does.

    Each cell has every method's mean loss, its ratio to the benchmark's, its p-value against the
    benchmark and its place in the model confidence set. With the same integer seed they equal those
    of the single tests on the cell's rows, with `horizon` set to the number of origins that
    overlap. A cell keeps its losses, but is not tested, if it has fewer than 20 rows or than four
    times that overlap.

    Parameters
    ----------
    data : table or mapping
        A long table has a row for each series, horizon and date forecast, and a column for each
        method. The cross-validation output of statsforecast and mlforecast is read as it is: the
        horizon counts the periods from "cutoff" to "ds", and columns such as "ETS-lo-90" are not
        methods. A mapping gives each method a `RollingFit` or a series, or several of those in a
        list or by horizon.
    outcome : str or series
        The column that was forecast, or its values by date. Rolled models bring their own.
    benchmark : str or int
        A method's name, or its position from zero.
    by : str or list of str, optional
        The columns that define a cell; by default "unique_id" and "horizon", where the table has
        them. Leaving one out averages the losses of each origin over it, before the tests.
    loss : str, Loss or function
        As for `forecast_losses`, such as "mse", "mae", "qlike" or "pinball".
    measure : {"ratio", "rmse", "r_squared", "loss"}, optional
        What the printed table shows: ratios of mean losses (the default) or of root mean squared
        errors, the out-of-sample R-squared in percent, or the mean losses themselves.
    test : {"diebold-mariano", "clark-west"}
        The first is two-sided. The second is one-sided, for squared errors and a benchmark that is
        nested in every rival.

    Other Parameters
    ----------------
    methods : list of str, optional
        The columns of forecasts. By default all that have no other use.
    date : str, optional
        The column of dates. By default "ds", a dated index or "date", or else the rows' order.
    horizon : int or str
        The column of horizons, if it is not named "horizon", "h", "step" or "lead". Or the one
        horizon of forecasts that do not state theirs.
    tau : float or list of float, optional
        The levels of quantile forecasts that do not bring their own.

    Returns
    -------
    ForecastTable

    See Also
    --------
    compare_forecasts : One series at one horizon, also state by state.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> roll = lambda X: [ci.Model().rolling(X, x + noise, window=99, horizon=h) for h in (1, 4)]
    >>> found = ci.forecast_table({"mean": roll(None), "line": roll(x)}, benchmark="mean", rng=0)
    >>> found.table["in_mcs"].tolist()
    [False, True, False, True]
    """
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    nested = check_choice("test", test, TESTS) == "clark-west"
    check_choice("measure", measure, [*MEASURES, None])
    by, methods = ([names] if isinstance(names, str) else names for names in (by, methods))
    score = functools.partial(score_forecasts, loss=loss, tau=tau, shortfalls=None, missing=missing)
    if isinstance(data, Mapping) and not (isinstance(outcome, str) and outcome in data):
        stack = stack_models(data, outcome, horizon, score)
        unused = {"by": None if by == ["horizon"] else by, "methods": methods, "date": date}
        warn_unused(forecast_table, "on a mapping of models", **unused)
    else:
        stack = stack_long(data, outcome, by, methods, date, horizon, score)
    scored, names = stack.scored, stack.scored.losses.columns
    if len(names) < 2:
        raise InputError("data must have forecasts of 2 or more methods; received 1.")
    if scored.loss != "squared" and (nested or measure in ("rmse", "r_squared")):
        option = f"test={test!r}" if nested else f"measure={measure!r}"
        raise InputError(f"loss must be 'squared' for {option}; received {received(scored.loss)}.")

    position, losses = find_benchmark(benchmark, names), scored.losses.to_numpy()
    noise = [estimation_noise(scored.forecasts.to_numpy(), position)] if nested else []
    cells = list(stack.cells(np.hstack([losses, *noise])))
    run = functools.partial(_test_cell, position, nested, repeatable(options, recipe))
    found = list(run_tasks(run, cells, n_jobs=n_jobs, progress=progress, description="Comparing"))
    keys = [(*key, name) for key, _, _ in cells for name in names]
    index = pd.MultiIndex.from_tuples(keys, names=[*stack.keys, "method"])
    table = pd.DataFrame(
        {
            name: np.concatenate([np.resize(cell[name], len(names)) for cell in found])
            for name in found[0]
        },
        index if index.nlevels > 1 else index.get_level_values(0),
    )
    if not scored.has_zero:
        table["ratio"] = np.nan
    if scored.loss == "squared":
        table = table.assign(rmse=np.sqrt(table["mean_loss"]), r_squared=1 - table["ratio"])
    table.insert(3, "in_mcs", table["mcs_pvalue"].astype("Float64") > options.alpha)

    notes = list(dict.fromkeys(scored.notes))
    if table.pop("fell_back").any():
        notes.append(warn(FELL_BACK))
    if ruled := table.pop("ruled").sum() // len(names):
        notes.append(
            f"In {ruled:,} of {count(len(cells), 'cell')} a few dates rule some comparison, so a "
            "sample with more or fewer such dates could give another verdict."
        )
    return ForecastTable(
        table=table,
        benchmark=names[position],
        by=list(stack.keys),
        test=test,
        measure=measure or ("ratio" if scored.has_zero else "loss"),
        alpha=options.alpha,
        recipe=options.recipe,
        notes=tuple(notes),
        _loss=scored.words,
    )


def _test_cell(
    benchmark: int, nested: bool, options: ResamplingOptions, cell: tuple[Any, Array, int]
) -> dict[str, Any]:
    """Give a cell's columns of the table, each as one value or as one for every method."""
    _, losses, overlap = cell
    paired, noise = losses, None
    if nested:
        losses, noise = np.hsplit(losses, 2)
        paired, noise = losses - noise, np.delete(noise, benchmark, axis=1)
    means, tested = losses.mean(axis=0), len(losses) >= max(MIN_ROWS, 4 * overlap)
    pvalues = mcs = np.full(len(means), np.nan)
    ruled = fell_back = False
    if tested:
        values = unit_differences(paired, benchmark)[0]
        if options.recipe == "paper":
            found, fell_back = textbook_averages(values, overlap, noise)
        else:
            found = calibrated_averages(values, overlap, noise)
        alternative = "less" if nested else "two-sided"
        pvalues = np.insert(pair_pvalues(found, alternative), benchmark, np.nan)
        mcs, ruled = set_pvalues(losses, overlap, options)[0], any(few_dates_share(values))
    return {
        "mean_loss": means,
        "ratio": means / (means[benchmark] or np.nan),
        "pvalue": pvalues,
        "mcs_pvalue": mcs,
        "rows": len(losses),
        "overlap": overlap,
        "tested": tested,
        "ruled": ruled,
        "fell_back": fell_back,
    }
