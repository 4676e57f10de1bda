"""Covariances of the curve, and the caveats that go with them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from convexinf.errors import InputError, received
from convexinf.options import Array, check_choice, check_int
from convexinf.programs import Program
from convexinf.resampling.covariance import moving_sums
from convexinf.solvers import Solver
from convexinf.sorts.panel.timeline import Timeline, lagged
from convexinf.sorts.portfolios.eligibility import Study
from convexinf.sorts.portfolios.grid import Path
from convexinf.sorts.regression import regress
from convexinf.text import count

VarianceName: TypeAlias = Literal["fama-macbeth", "adjusted", "plug-in", "newey-west"]

_PLUG_IN = (
    "The plug-in variance assumes that the assets' residuals are independent. If they share an "
    "omitted factor, as stock returns do, its bands are far too narrow and its tests reject too "
    "often. Compare with variance='adjusted'."
)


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

    def scores(self, series: Array, rows: Any = slice(None)) -> Array:
        """Return S such that S'S is the covariance of the means of `series` over `rows`.

        The plug-in applies only to the curve, so here it is Fama and MacBeth's.
        """
        series, used = series[rows], 1
        deviations, n = series - series.mean(axis=0), len(series)
        if self.name == "adjusted":
            _, deviations, used = regress(self.predictors[rows], series, self.solver, "adjustment")
        if self.name == "newey-west":
            positions = self.positions[rows]
            spaced = np.zeros((np.ptp(positions) + 1, series.shape[1]))
            spaced[positions - positions[0]] = deviations
            deviations = moving_sums(spaced, self.lags) / math.sqrt(self.lags + 1)
        return deviations / math.sqrt(n * (n - used)) if n > used else deviations * np.nan

    def covariance(self, path: Path) -> Array:
        """Return the covariance of the curve."""
        if self.name != "plug-in":
            scores = self.scores(path.returns)
            return np.asarray(scores.T @ scores)
        surprises = [
            regress(before[:, None], factor[:, None], self.solver, "factor autoregression")[1]
            for before, factor in zip(self.predictors.T, self.factors.T, strict=True)
        ]
        common = (path.betas * np.array(surprises)).sum(axis=0)
        return np.asarray(common.T @ common + path.noise_covariance()) / len(common) ** 2

    def programs(self, path: Path) -> dict[str, Callable[[], Program]]:
        """State the regression behind the variance, for the first grid point or factor."""
        if self.name == "adjusted":
            step, X, y = "adjustment", self.predictors, path.returns[:, 0]
        elif self.name == "plug-in":
            step, X, y = "factor autoregression", self.predictors[:, :1], self.factors[:, 0]
        else:
            return {}
        return {step: functools.partial(Program, X, y, step=step)}


def check_variance(variance: Any, predictors: Any, lags: Any) -> VarianceName:
    """Require a variance's name, and only the options that it uses."""
    name: VarianceName = check_choice("variance", variance, get_args(VarianceName))
    owners = [("predictors", predictors, "adjusted"), ("lags", lags, "newey-west")]
    for option, value, owner in owners:
        if value is not None and name != owner:
            raise InputError(
                f"{option} must go with variance={owner!r}; received variance={received(name)}."
            )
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
    if n <= known.shape[1] + 1:
        raise InputError(
            f"variance={name!r} must have more than {count(known.shape[1] + 1, 'sorted period')}; "
            f"received {n}."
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
    caveats.extend(_persistence(timeline, path, name))
    if n < 60:
        caveats.append(
            f"Only {n} periods were sorted. Bands and tests rest on a normal approximation, and "
            "with so few periods they reject too often."
        )
    factors = factors[positions]
    return Variance(name, positions, known, factors, lags or 0, study.solver, tuple(caveats))


def _known_before(source: Array, positions: Array) -> tuple[Array, list[str]]:
    known = lagged(source)[positions]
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


def _persistence(timeline: Timeline, path: Path, name: VarianceName) -> list[str]:
    """Flag a factor, or else the long-short return, whose autocorrelation is plainly positive."""
    series = {
        f"The factor {factor}": timeline.factors[path.positions, j]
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
        return []
    advice = {
        "fama-macbeth": " For these periods' own curve, variance='adjusted' can be tighter.",
        "newey-west": " The Newey-West variance reduces this but does not remove it.",
    }
    return [
        f"{subject} is persistent (autocorrelation {found[subject]:.2f}). Bands and tests describe "
        "expected returns in these periods, not in the long run: a curve that is zero, flat, "
        "monotone or straight only in the long run is rejected far more often than alpha."
        + advice.get(name, "")
    ]
