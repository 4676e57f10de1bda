"""Covariances of the curve, and the caveats that go with them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from convexinf.errors import InputError
from convexinf.options import Array, check_choice, check_int, refuse_unused
from convexinf.programs import Program
from convexinf.resampling.covariance import newey_west_terms
from convexinf.resampling.long_run import long_run_variance
from convexinf.solvers import Solver
from convexinf.solvers.batch import batched_least_squares
from convexinf.sorts.panel.timeline import Timeline
from convexinf.sorts.portfolios.grid import CurvePath
from convexinf.sorts.portfolios.study import Study
from convexinf.text import count

VarianceName: TypeAlias = Literal["fama-macbeth", "adjusted", "plug-in", "newey-west", "long-run"]

THESE_PERIODS, LONG_RUN = "these periods", "the long run"
_FEWEST_DF = 5
_PLUG_IN = (
    "The plug-in variance assumes that the assets' residuals are independent. If they share an "
    "omitted factor, as stock returns do, its bands are far too narrow and its tests reject too "
    "often. Compare with variance='adjusted'."
)
_TWO_QUESTIONS = (
    " The main band and p-values describe expected returns in these periods, which include its "
    "runs. Whether the curve is zero, flat, monotone or straight in the long run is settled by "
    "variance='long-run', whose answer is shown beside them."
)
_ADVICE = {
    "fama-macbeth": " For these periods' own curve, variance='adjusted' can be tighter.",
    "newey-west": " The Newey-West variance is too small for the long run.",
}


@dataclass(frozen=True, eq=False)
class Variance:
    """A rule for the covariance of time averages over the sorted periods.

    `predictors` are by sorted period, and `factors` are the ones sorted on.
    """

    name: VarianceName
    positions: Array
    predictors: Array
    factors: Array
    lags: int
    solver: Solver | None
    caveats: tuple[str, ...]
    persistent: bool

    def __str__(self) -> str:
        return self.name + (f", {count(self.lags, 'lag')}" if self.lags else "")

    def questions(self) -> dict[str, Variance]:
        """Give the rule for each of the two questions that persistence separates, if it does."""
        if not self.persistent:
            return {}
        now = (
            replace(self, name="fama-macbeth") if self.name in ("long-run", "newey-west") else self
        )
        later = self if self.name == "long-run" else replace(self, name="long-run")
        return {THESE_PERIODS: now, LONG_RUN: later}

    def scores(self, series: Array, rows: Any = slice(None)) -> Array:
        """Return S such that S'S is the covariance of the means of `series` over `rows`.

        The plug-in applies only to the curve, so here it is Fama and MacBeth's.
        """
        series, used = series[rows], 1
        deviations, n = series - series.mean(axis=0), len(series)
        if self.name == "long-run":
            return long_run_variance(series).errors if n > 2 else deviations * np.nan
        if self.name == "adjusted":
            deviations, used = self._residuals(self.predictors[rows], series, "adjustment")
        if self.name == "newey-west":
            positions = self.positions[rows]
            spaced = np.zeros((np.ptp(positions) + 1, series.shape[1]))
            spaced[positions - positions[0]] = deviations
            deviations = newey_west_terms(spaced, self.lags)
        return deviations / math.sqrt(n * (n - used)) if n > used else deviations * np.nan

    def covariance(self, path: CurvePath) -> Array:
        """Return the covariance of the curve."""
        if self.name != "plug-in":
            scores = self.scores(path.returns)
            return np.asarray(scores.T @ scores)
        surprises = [
            self._residuals(before[:, None], factor[:, None], "factor autoregression")[0]
            for before, factor in zip(self.predictors.T, self.factors.T, strict=True)
        ]
        common = (path.betas * np.array(surprises)).sum(axis=0)
        return np.asarray(common.T @ common + path.noise_covariance()) / len(common) ** 2

    def programs(self, path: CurvePath) -> dict[str, Callable[[], Program]]:
        """State the regression behind the variance, for the first grid point or factor."""
        if self.name == "adjusted":
            step, X, y = "adjustment", self.predictors, path.returns[:, 0]
        elif self.name == "plug-in":
            step, X, y = "factor autoregression", self.predictors[:, :1], self.factors[:, 0]
        else:
            return {}
        return {step: functools.partial(Program, X, y, step=step)}

    def _residuals(self, X: Array, Y: Array, step: str) -> tuple[Array, int]:
        fits = batched_least_squares(X, Y, intercept=True, solver=self.solver, step=step)
        return Y - fits.predict(X), int(fits.rank)


def check_variance(variance: Any, predictors: Any, lags: Any) -> VarianceName:
    """Require a variance's name, and only the options that it uses."""
    name: VarianceName = check_choice("variance", variance, get_args(VarianceName))
    if name != "adjusted":
        refuse_unused("unless variance='adjusted'", predictors=predictors)
    if name != "newey-west":
        refuse_unused("unless variance='newey-west'", lags=lags)
    return name


def make_variance(study: Study, variance: Any, predictors: Any, lags: Any) -> Variance:
    """Collect what the named variance needs from the calendar."""
    name, timeline, path = check_variance(variance, predictors, lags), study.timeline, study.path
    positions, n = path.positions, len(path.positions)
    sorted_on = [timeline.names.index(f) for f in path.grid.names if f in timeline.names]
    factors, caveats = timeline.factors[:, sorted_on], list[str]()
    known = np.zeros((n, 0))
    if name in ("adjusted", "plug-in"):
        source = timeline.factors if name == "adjusted" else factors
        if predictors is not None:
            source = timeline.place("predictors", predictors).to_numpy()
        if source.shape[1] < (1 if name == "adjusted" else len(path.grid.names)):
            wanted = "factor or predictors" if name == "adjusted" else "The factors sorted on"
            raise InputError(f"{wanted} must be given for variance={name!r}; received none.")
        known, caveats = _known_before(source, positions)
    if n <= (fewest := known.shape[1] + 1 + (name == "long-run")):
        raise InputError(
            f"variance={name!r} must have more than {count(fewest, 'sorted period')}; received {n}."
        )
    if name == "plug-in":
        caveats.append(_PLUG_IN)
    if name == "newey-west":
        lags = min(int(1.3 * math.sqrt(n)), n - 1) if lags is None else lags
        lags = check_int("lags", lags, 0, n - 1)
        if lags > n / 40:
            caveats.append(
                f"With {count(lags, 'lag')} on {n} periods the Newey-West variance is noisy and "
                "too small on average, so its tests reject more often than alpha."
            )
    persistence = _persistence(timeline, path)
    if persistence and name != "long-run":
        caveats.append(persistence + _TWO_QUESTIONS + _ADVICE.get(name, ""))
    if name == "long-run" and (df := long_run_variance(path.returns).df.min()) < _FEWEST_DF:
        caveats.append(
            f"These {n} periods hold so few independent swings that the long-run variance has only "
            f"{df:.0f} degrees of freedom. Bands are wide, and tests can still reject too often."
        )
    elif n < 60 and name != "long-run":
        caveats.append(
            f"Only {n} periods were sorted. Bands and tests rest on a normal approximation, and "
            "with so few periods they reject too often."
        )
    notes, persistent = tuple(caveats), bool(persistence)
    return Variance(
        name, positions, known, factors[positions], lags or 0, study.solver, notes, persistent
    )


def _known_before(source: Array, positions: Array) -> tuple[Array, list[str]]:
    known = np.where(positions[:, None] > 0, source[positions - 1], np.nan)
    absent = np.isnan(known)
    lacking = absent.any(axis=1)
    if 2 * lacking.sum() > len(known):
        raise InputError(
            "predictors must be known in the period before most sorted periods; received none "
            f"for {lacking.sum():,} of {len(known):,}."
        )
    if not lacking.any():
        return known, []
    return np.where(absent, np.nanmean(known, axis=0), known), [
        f"A predictor is unknown before {count(int(lacking.sum()), 'sorted period')}, and was set "
        "to its mean there."
    ]


def _persistence(timeline: Timeline, path: CurvePath) -> str:
    """Name a factor, or else the long-short return, whose autocorrelation is plainly positive."""
    series = {
        "The factor" + f" {factor}" * (factor != "factor"): timeline.factors[path.positions, j]
        for j, factor in enumerate(timeline.names)
    } or {"The long-short return": path.returns[:, -1] - path.returns[:, 0]}
    neighbours = np.diff(path.positions) == 1
    found = {}
    for subject, values in series.items():
        deviations = values - values.mean()
        if deviations.any():
            products = (deviations[1:] * deviations[:-1])[neighbours]
            found[subject] = products.sum() / (deviations @ deviations)
    subject = max(found, key=found.__getitem__, default="")
    # Below 0.1 the size stays under 7.5%; the second bound is a one-sided test at 1%.
    if found.get(subject, 0.0) <= max(0.1, 2.33 / math.sqrt(len(path.positions))):
        return ""
    return f"{subject} is persistent (autocorrelation {found[subject]:.2f})."
