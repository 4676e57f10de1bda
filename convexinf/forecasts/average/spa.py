"""Hansen's (2005) test of unconditional superior predictive ability."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.plausibility import check_plausible
from convexinf.errors import InputError, received, warn
from convexinf.forecasts.conditional.persistence import measure_persistence
from convexinf.forecasts.conditional.states import States
from convexinf.forecasts.conditional.windows import build_windows
from convexinf.forecasts.inputs import Differences, find_benchmark, loss_differences, read_losses
from convexinf.options import Array, Missing, Seed, check_resamples, check_rng
from convexinf.parallel import check_jobs
from convexinf.resampling import IID, Draws, Scheme, Stationary
from convexinf.resampling.engine import draw_batches
from convexinf.results import Description, TestResult, frozen
from convexinf.text import listing

_MIN_SPREAD = 1e-8  # of a difference with unit root mean square
_CLEAR_MARGIN = 2.0  # in critical values
_MAX_SKEW = 0.1  # of the sample mean
_MIN_MEMORIES = 150  # the rows, in units of 2 rho / (1 - rho)
_CELLS = 512  # arch draws one resample at a time, so this only sets batches of 256


@frozen
class SPAResult(TestResult):
    """The result of `spa_test`. Its `pvalue` is Hansen's consistent one.

    Attributes
    ----------
    benchmark : str
    rivals : DataFrame
        For each rival: the `mean_difference` of its loss from the benchmark's, its `statistic`, its
        `pvalue` from the draws of the joint test, and whether it `beats` the benchmark.
    pvalue_bounds : tuple of float
        Hansen's lower and upper p-values.
    block_length : int
    rows : Rows
    """

    benchmark: str
    rivals: pd.DataFrame
    pvalue_bounds: tuple[float, float]
    block_length: int
    rows: Rows

    def _describe(self) -> Description:
        title = f"Loss minus that of {self.benchmark}"
        return Description(
            title="Superior predictive ability, on average over all dates",
            facts=[
                *self._test_facts(),
                ("Lower and upper p-values", self.pvalue_bounds),
                ("Mean block length", self.block_length),
                ("Rows", str(self.rows)),
            ],
            tables={title: self.rivals} if len(self.rivals) else {},
            conclusion=self._verdict(),
        )


def spa_test(
    losses: Any,
    *,
    benchmark: str | int,
    scheme: Scheme | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> SPAResult:
    """Test whether a benchmark forecast is at least as good as every rival on average.

    With Y_j the loss of rival j minus the benchmark's, the null hypothesis is E[Y_j] >= 0 for all
    j, and the statistic is max(0, max_j -mean(Y_j) / se_j), as in Hansen (2005). The stationary
    bootstrap estimates se_j again in every resample, as `arch.bootstrap.SPA` does.

    Parameters
    ----------
    losses : table
        One row for each date and one column for each method. Smaller is better.
    benchmark : str or int
        A column's name, or its position from zero.
    scheme : Stationary or IID, optional
        By default `Stationary()`, with an automatic block length. Lengths are rounded.
    alpha : float
    n_resamples : int
    rng : int, SeedSequence or Generator, optional
    n_jobs : int, optional
    progress : bool
    missing : {"raise", "drop"}

    Returns
    -------
    SPAResult
    """
    n_resamples, alpha = check_resamples(n_resamples, alpha)
    check_jobs(n_jobs, progress)
    generator = check_rng(rng)
    if not (scheme is None or type(scheme) in (Stationary, IID)):
        raise InputError(f"scheme must be Stationary(...) or IID(); received {received(scheme)}.")
    frames, rows = read_losses(losses, missing)
    table = frames["losses"]
    doubts = check_plausible(frames, serial=True)
    differences = loss_differences(table, find_benchmark(benchmark, table.columns), None)
    means = differences.values.mean(axis=0)

    # arch cannot studentize a constant difference, whose sign alone settles the matter.
    varies = differences.values.std(axis=0) > _MIN_SPREAD
    ratios, maxima, block = -means / _MIN_SPREAD, np.zeros((n_resamples, 3)), 1
    if varies.any():
        varying = differences.values[:, varies]
        resolved = (scheme or Stationary()).resolve(varying)
        block = round(getattr(resolved, "block_length", 1))
        ratios[varies] = -means[varies] / _std_error(varying, block)
        batch = functools.partial(_maxima, varying, block)
        maxima = draw_batches(
            batch, n_resamples, cells=_CELLS, rng=generator, n_jobs=n_jobs, progress=progress
        )
    lower, draws, upper = (Draws(column, Stationary(block)) for column in maxima.T)
    statistic = float(ratios.max(initial=0.0))
    pvalues = np.array([draws.pvalue(ratio) for ratio in ratios])
    critical = draws.critical_value(alpha)
    narrow = critical < statistic < _CLEAR_MARGIN * critical
    return SPAResult(
        statistic=statistic,
        pvalue=draws.pvalue(statistic),
        critical_value=critical,
        alpha=alpha,
        draws=draws,
        null=differences.null,
        benchmark=differences.benchmark,
        rivals=pd.DataFrame(
            {
                "mean_difference": means * differences.scale,
                "statistic": ratios,
                "pvalue": pvalues,
                "beats": pvalues <= alpha,
            },
            index=pd.Index(differences.rivals, name="rival", dtype=object),
        ),
        pvalue_bounds=(lower.pvalue(statistic), upper.pvalue(statistic)),
        block_length=block,
        rows=rows,
        notes=(*doubts, *map(warn, _cautions(differences) if narrow else []), *differences.notes()),
    )


def _cautions(differences: Differences) -> list[str]:
    """Name the features of the data under which the bootstrap rejects a true null too often."""
    residuals = (differences.values - differences.values.mean(axis=0)).T
    n = residuals.shape[1]
    stateless = States(("",), np.zeros((n, 1)), (None,), np.ones(n, dtype=bool))
    slow = measure_persistence(residuals, build_windows(stateless)).slow
    rho = np.sum(residuals[:, 1:] * residuals[:, :-1], axis=1) / np.maximum(
        np.sum(residuals**2, axis=1), _MIN_SPREAD
    )
    slow = slow | (n * (1 - rho) < 2 * _MIN_MEMORIES * rho)
    skewed = np.sum(residuals**3, axis=1) > _MAX_SKEW * np.sum(residuals**2, axis=1) ** 1.5
    return [
        f"The rejection is narrow, and the loss differences of "
        f"{listing(itertools.compress(differences.rivals, found))} {feature}. This test then "
        "rejects a true null too often, so treat the rejection as tentative."
        for found, feature in (
            (slow, "drift slowly for a sample this short"),
            (skewed, "have a long right tail"),
        )
        if found.any()
    ]


def _maxima(differences: Array, block: int, size: int, rng: np.random.Generator) -> Array:
    """Draw the statistic under the lower, consistent and upper centrings."""
    from arch.bootstrap import StationaryBootstrap

    mean, error = differences.mean(axis=0), _std_error(differences, block)
    close = mean <= error * np.sqrt(2 * np.log(np.log(len(differences))))
    centres, maxima = np.stack([np.minimum(mean, 0), mean * close, mean]), []
    for (drawn,), _ in StationaryBootstrap(block, differences, seed=rng).bootstrap(size):
        own = _std_error(drawn, block)  # zero where a rival differs on few dates and none is drawn
        ratios = (centres - drawn.mean(axis=0)) / np.where(own > _MIN_SPREAD * error, own, error)
        maxima.append(ratios.max(axis=1, initial=0.0))
    return np.array(maxima)


def _std_error(differences: Array, block: int) -> Array:
    """Return the exact spread of the mean under the stationary bootstrap, from the periodogram."""
    n = len(differences)
    power = np.abs(np.fft.fft(differences - differences.mean(axis=0), axis=0)) ** 2
    half = np.fft.fft((1 - np.arange(n) / n) * (1 - 1 / block) ** np.arange(n)).real
    return np.asarray(np.sqrt(np.maximum((2 * half - 1) @ power, 0.0) / n**3))
