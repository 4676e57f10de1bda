"""Jobs with a target for their time or memory, and the gain from a second core."""

from __future__ import annotations

import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from against_peers import regression
from measuring import Table, against_target, figure, peak_megabytes, timed
from starting_up import command_seconds

import convexinf as ci

Row = tuple[str, ...]


def measured(
    work: str, call: Callable[[], Any], target: float | None = None, megabytes: float = np.inf
) -> Row:
    peak = peak_megabytes(call)
    seconds, goal, verdict = against_target(timed(call).seconds, target)
    goal += f", and {megabytes:g} MB" if megabytes < np.inf else ""
    return work, figure(peak), seconds, goal, verdict if peak <= megabytes else "**missed**"


def conditional() -> Iterator[Row]:
    data = ci.simulation.conditional_paper(n=500, rng=0).data
    call = functools.partial(ci.conditional_dominance_test, **data, rng=0)
    call()
    yield measured("Conditional dominance, n = 500, p = 665, 999 resamples", call, 0.3)


def dominance() -> Iterator[Row]:
    for n, target in ((1000, 0.1), (200_000, None)):
        x, y = np.random.default_rng(0).normal(size=(2, n))
        ci.dominance_test(x[:100], y[:100])
        call = functools.partial(ci.dominance_test, x, y, rng=0)
        yield measured(f"Plain dominance, paired, n = {n:,}, 999 resamples", call, target)


def survey() -> Iterator[Row]:
    data = ci.simulation.survey_households(households=33_334, n_strata=50, rng=0).data
    for test in (ci.dominance_test, ci.lorenz_dominance_test):
        work = f"`{test.__name__}`, 200,000 weighted rows in households, 999 resamples"
        yield measured(work, functools.partial(test, **data, rng=0), 10, megabytes=500)


def cspa() -> Iterator[Row]:
    data = ci.simulation.cspa_paper(n=3000, rivals=5, rng=0).data
    call = functools.partial(ci.cspa_test, **data, rng=0)
    call()
    yield measured("`cspa_test`, n = 3,000, 5 rivals", call, 0.2)


def quantile_fit() -> Iterator[Row]:
    X, y = regression(100_000, 10)
    call = functools.partial(ci.Model(loss=ci.Quantile(0.05)).fit, X, y)
    call()
    yield measured("One quantile fit, 100,000 x 10", call)


def refits() -> Iterator[Row]:
    prices = ci.data.load_dataset("sp500")["Adj Close"]
    returns = ci.data.returns_from_prices(prices, units="percent", log=True)[-1500:]
    for solver, target, parts in (("simplex", 15, 1), ("highs-dual", 60, 5)):
        if solver in ci.available_solvers():
            ci.caviar(returns, solver=solver)
            days = returns[: 1000 + 500 // parts]
            timing = timed(functools.partial(ci.rolling_var, days, solver=solver)).times(parts)
            work = f'500 daily CAViaR selections, window 1,000, `"{solver}"`'
            yield work, "", str(timing), *against_target(timing.seconds, target)[1:]


def sorts() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    factor = rng.normal(size=720)
    for assets, target in ((5000, 3), (50_000, None)):
        returns = np.outer(factor, rng.normal(1, 0.4, assets)) + rng.normal(size=(720, assets))
        ci.beta_sorts(returns[:, :100], factor)
        call = functools.partial(ci.beta_sorts, returns, factor, rng=0)
        yield measured(f"Betas and sorts, {assets:,} assets x 720 periods", call, target)


def reading() -> Iterator[Row]:
    months = pd.date_range("1980", periods=500, freq="ME").strftime("%Y-%m-%d")
    with tempfile.TemporaryDirectory() as folder:
        for assets in (1000, 10_000):
            index = pd.MultiIndex.from_product([months, [f"S{i}" for i in range(assets)]])
            values = np.random.default_rng(0).normal(size=len(index)).round(6)
            path = Path(folder, "panel.csv")
            pd.Series(values, index, name="ret").rename_axis(["date", "ticker"]).to_csv(path)
            call = functools.partial(ci.read_table, path)
            yield measured(f"`read_table`, a long panel of {len(index):,} rows as CSV", call)


def two_cores() -> Iterator[Row]:
    study = Path(__file__).parents[1] / "simulations" / "calibration_dominance_tails.toml"
    one, two = (
        command_seconds("simulate", str(study), "--replications", "2000", "--n-jobs", jobs, runs=1)
        for jobs in "12"
    )
    yield "`convexinf simulate`, 6,000 almost dominance tests", "", *against_target(one)
    work = f"The same with `--n-jobs 2`: {one / two:.2f} times as fast, against a target of 1.7"
    yield work, "", *against_target(two, round(one / 1.7, 1))


JOBS = (conditional, dominance, survey, cspa, quantile_fit, refits, sorts, reading, two_cores)
TABLE = Table(
    "Jobs with a budget",
    "Memory is measured as above. The study is timed by the clock, start-up included.",
    ("Work", "MB", "Seconds", "Target", "Verdict"),
    {f"job-{job.__name__.replace('_', '-')}": job for job in JOBS},
)
