"""The test that two forecasts are equally good at every time."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from convexinf.deferred import fft, signal
from convexinf.forecasts.inputs import read_losses
from convexinf.forecasts.pairwise.procedure import HYPOTHESES
from convexinf.forecasts.result import ResultOnLosses
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    Seed,
    check_choice,
    check_int,
    check_number,
    default,
)
from convexinf.plotting import ALERT, Axes, finish, line_style, one_panel, time_axis
from convexinf.resampling import Draws, long_run_covariance
from convexinf.resampling.engine import Batch
from convexinf.resampling.long_run import CosineRule, cosine_terms, log_biases
from convexinf.resampling.null import decided
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import Description, TestResult, frozen
from convexinf.text import count, label, percent

_MIN_WINDOW = 5
_STEPS = 1000  # of the random walks that stand for Brownian motion
_EVIDENCE: dict[str, Callable[[Array], Array]] = {
    "two-sided": np.abs,
    "less": np.negative,
    "greater": np.positive,
}


@frozen
class FluctuationResult(TestResult, ResultOnLosses):
    """The result of `fluctuation_test`.

    Attributes
    ----------
    benchmark, rival : str
    path : Series
        The standardized mean of the rival's loss minus the benchmark's in each window, labelled by
        the window's last date. The test rejects if it passes `critical_value` on a side tested.
    peak : label
        The last date of the window that gives the statistic.
    window : int
        The rows in a window.
    alternative : str
    horizon : int
    rows : Rows
    recipe : str
    """

    benchmark: str
    rival: str
    path: pd.Series
    peak: Any
    window: int
    alternative: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the path between its critical values."""
        ax = one_panel(ax)
        dates, name = time_axis(ax, self.path.index), f"{percent(self.alpha)} critical value"
        ax.axhline(0, color="#888888", linewidth=0.8)
        ax.plot(dates, self.path.to_numpy(), label="Local difference", **line_style(0))
        for side in {"less": [-1], "greater": [1]}.get(self.alternative, [-1, 1]):
            ax.axhline(side * self.critical_value, color=ALERT, linestyle="--", label=name)
            name = ""
        return finish(
            ax,
            title=f"Below zero, {self.rival} has been better than {self.benchmark}",
            x=f"End of a window of {count(self.window, 'row')}",
            y="Standardized loss difference",
            legend="outside",
        )

    def _describe(self) -> Description:
        finding = HYPOTHESES[self.alternative][1].format(rival=self.rival, benchmark=self.benchmark)
        conclusion = self._verdict(f"{finding} at some time")
        if self.reject:
            better = self.benchmark if self.path[self.peak] > 0 else self.rival
            conclusion = (
                f"{conclusion[:-1]}; the clearest gain is by {better}, in the window that ends at "
                f"{label(self.peak)}."
            )
        return Description(
            title="Fluctuation test of equal predictive ability over time",
            facts=[
                *self._test_facts(),
                ("Window", count(self.window, "row")),
                *self._sample_facts(),
            ],
            conclusion=conclusion,
        )


def fluctuation_test(
    losses: Any,
    *,
    benchmark: str | int,
    window: float = 0.3,
    horizon: int = default(1),
    alternative: str = "two-sided",
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    n_resamples: int = 1999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> FluctuationResult:
    """Test whether two forecasts are equally good at every time (Giacomini and Rossi, 2010).

    With d the rival's loss minus the benchmark's and s^2 its long-run variance, the path is the sum
    of d over each window of m rows, divided by s sqrt(m). The statistic is its largest size. It
    finds a gain that comes and goes, or changes sides, which the mean over all dates would hide.

    Parameters
    ----------
    losses : table
        One row for each date, and two columns. Smaller is better.
    benchmark : str or int
        A column's name, or its position from zero.
    window : float or int
        m, as a share of the rows from 0.05 to 0.95, or as a number of rows.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4. By default what `forecast_losses`
        recorded, or else 1.

    Other Parameters
    ----------------
    alternative : {"two-sided", "less", "greater"}
        "less" is that the rival is the better at some time, and "greater" that the benchmark is.
    recipe : {"calibrated", "paper"}
        "calibrated" leaves movements slower than a window out of s, and draws the statistic with
        the persistence and the changing spread of d. "paper" takes s from the uncentred Newey-West
        estimate with ``horizon - 1`` lags, and draws the limit that their Table 1 tabulates.

    Returns
    -------
    FluctuationResult

    See Also
    --------
    diebold_mariano_test : Whether the two differ on average.
    cspa_test : Whether a rival is better in some state.

    References
    ----------
    Giacomini, R. and Rossi, B. (2010). Forecast comparisons in unstable environments. Journal of
    Applied Econometrics 25, 595-620.

    Examples
    --------
    >>> losses = pd.DataFrame(np.random.default_rng(0).normal(5, 1, (200, 2)), columns=["a", "b"])
    >>> losses["b"] += np.repeat([-1, 1], 100)
    >>> ci.diebold_mariano_test(losses, benchmark="a").reject
    False
    >>> ci.fluctuation_test(losses, benchmark="a", rng=0).reject
    True
    """
    evidence = _EVIDENCE[check_choice("alternative", alternative, _EVIDENCE)]
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    pair = read_losses(losses, horizon, missing).pair(benchmark)
    n, horizon = pair.rows.used, pair.horizon
    if not isinstance(window, numbers.Integral):
        window = round(n * check_number("window, as a share of the rows,", window, 0.05, 0.95))
    window = check_int(f"window, in rows of the {n:,},", window, _MIN_WINDOW, n - 1)
    names, values, scale, notes = pair.difference()
    variance, paths = (_published if recipe == "paper" else _calibrated)(values, window, horizon)
    path = _standardized_sums(values, window, variance)[:, 0]
    drawn = options.draw(lambda *batch: evidence(paths(*batch)).max(axis=0), cells=max(n, _STEPS))
    ends = pair.table.index[window - 1 :]
    return FluctuationResult(
        **decided(evidence(path).max(), Draws(drawn), options.alpha, None if scale else 1.0),
        null=f"{HYPOTHESES[alternative][0].format(**names)} at any one time",
        **names,
        path=pd.Series(path, ends, name="fluctuation"),
        peak=ends[evidence(path).argmax()],
        window=window,
        alternative=alternative,
        **pair.fields(options.recipe),
        notes=pair.doubts() + notes,
    )


def _published(values: Array, window: int, horizon: int) -> tuple[float, Batch]:
    """Return the long-run variance, and a function that draws paths under the null."""
    steps = max(round(_STEPS * window / len(values)), 1)

    def paths(size: int, rng: np.random.Generator) -> Array:
        return _standardized_sums(rng.standard_normal((size, _STEPS)).T, steps, 1.0)

    return long_run_covariance(values, lags=horizon - 1, center=False).item(), paths


def _calibrated(values: Array, window: int, horizon: int) -> tuple[float, Batch]:
    """Do the same without the slowest cosines, where a changing mean would hide itself."""
    n = len(values)
    skipped = min(round(n / window), n // 4)
    terms = cosine_terms(values, n - 1)[skipped:]
    rule = CosineRule.shortest(log_biases(terms, horizon, skipped))
    variance, short_run = np.sum(rule.weigh(terms) ** 2), np.mean(terms**2)
    if short_run < 1e-18:  # the difference is constant
        return 0.0, _published(values, window, horizon)[1]
    # An AR(1) with this slope has the same ratio of long-run to short-run variance.
    slope = max((variance - short_run) / (variance + short_run), 0.0)
    spread = np.abs(fft.idct(np.pad(terms, ((skipped + 1, 0), (0, 0))), norm="ortho", axis=0))

    def paths(size: int, rng: np.random.Generator) -> Array:
        series = spread * signal.lfilter([1], [1, -slope], rng.standard_normal((size, n))).T
        drawn = cosine_terms(series, n - 1)[skipped:]
        return _standardized_sums(series, window, np.sum(rule.weigh(drawn) ** 2, axis=0))

    return variance, paths


def _standardized_sums(series: Array, window: int, variance: Array | float) -> Array:
    totals = np.pad(series.cumsum(axis=0), ((1, 0), (0, 0)))
    spread = np.sqrt(window * np.maximum(variance, 1e-24))
    return np.asarray((totals[window:] - totals[:-window]) / spread)
