"""Refitting a model on resampled rows."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.inputs import is_constant
from convexinf.errors import InputError, SolverError, warn
from convexinf.models.inference.covariance import concentration
from convexinf.models.inference.fitted import Fitted
from convexinf.models.inference.scores import derivatives
from convexinf.models.observations import constant_name, term_index
from convexinf.models.plots import draw_intervals
from convexinf.models.tuning.adjustments import row_weights, varying_columns
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.estimation import estimate
from convexinf.options import Array, check_flag, check_int, check_probability, check_size
from convexinf.plotting import SHADE, Axes, finish, line_style, panels
from convexinf.programs.row_bound import check_row_free
from convexinf.resampling import IID, Draws, Scheme, Smooth, Stationary, Subsampling, bootstrap
from convexinf.resampling.schemes import check_scheme
from convexinf.results import Description, Result, frozen
from convexinf.solvers import Solver
from convexinf.text import count, listing, percent

_SEPARATED = -1.0  # marks a resample whose likelihood has no maximum


@frozen
class FitBootstrap(Result):
    """A fit's coefficients over bootstrap resamples.

    Attributes
    ----------
    intervals : DataFrame
        For the intercept and each slope: `estimate`, `std_error`, and the percentile interval
        from `lower` to `upper`.
    selection_frequency : Series
        The share of resamples in which each slope is not zero.
    draws : Draws
        One column for each row of `intervals`. Its `scheme` shows any block length.
    alpha : float
    retune : bool
    rows : Rows
    """

    intervals: pd.DataFrame
    selection_frequency: pd.Series
    draws: Draws
    alpha: float
    retune: bool
    rows: Rows
    _fit: Fitted

    def to_arviz(self) -> Any:
        """Return the draws as the variable "coef" over "term", in one chain."""
        return self.draws.to_arviz("coef", self.intervals.index.tolist())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the standardized intervals and, after any selection, how often each was chosen."""
        shares = self.selection_frequency.to_numpy()
        main, *others = panels(ax, 2 if (shares < 1).any() else 1)
        title, color = f"{percent(1 - self.alpha)} bootstrap intervals", line_style(0)["color"]
        shown = draw_intervals(main, *self._fit.effects(self.intervals), title=title)
        for other in others:
            other.barh(range(len(shown)), shares[shown], color=SHADE, edgecolor=color)
            other.sharey(main)
            other.tick_params(labelleft=False)
            other.set_xlim(0, 1)
            finish(other, title="Selection frequency", x="Share of resamples")
        return main

    def _describe(self) -> Description:
        table, level = self.intervals, percent(1 - self.alpha)
        facts = [
            ("Model", repr(self._fit.model)),
            ("Rows", str(self.rows)),
            ("Resamples", f"{len(self.draws):,} by {self.draws.scheme!r}"),
        ]
        if self._fit.estimate.tuning is not None:
            facts.append(("Strength", "chosen in each resample" if self.retune else "held fixed"))
        shares = self.selection_frequency
        if self._fit.selects or self._fit.model.constraints:
            table = table.assign(selected=[1.0] * (len(table) - len(shares)) + shares.tolist())
        if self._fit.selects or (shares < 1).any():
            stable = shares.index[shares >= 0.9]
            conclusion = f"Terms selected in at least 90% of resamples: {listing(stable)}."
        else:
            conclusion = self._fit.finding(table, self.alpha)
        return Description(
            title=f"Bootstrap of the regression of {self._fit.data.outcome}",
            facts=facts,
            tables={f"{level} percentile intervals": table},
            conclusion=conclusion,
        )


def bootstrap_fit(
    fit: Fitted, scheme: Scheme | None, n_resamples: int, alpha: float, retune: bool, **running: Any
) -> FitBootstrap:
    """Run `Fit.bootstrap`. `running` holds its `rng`, `n_jobs` and `progress`."""
    alpha, retune = check_probability("alpha", alpha), check_flag("retune", retune)
    fewest = int(min(np.ceil(2 / alpha - 1 - 1e-9), 1e18))
    check_int(f"For intervals at alpha={alpha:g}, n_resamples", n_resamples, fewest)
    data, found, first = fit.data, fit.estimate, int(not fit.model.intercept)
    check_row_free(found.program, "the bootstrap", shuffled=True)
    model = fit.model._at_strength(None if retune else found.strength)
    scheme = _resolved(scheme, fit)
    blocks = isinstance(getattr(scheme, "scheme", scheme), Stationary)
    notes = list(data.check_order() if blocks else ())
    if retune and found.tuning is None:
        notes.append(warn("retune=True has no effect unless the strength is 'bic' or 'cv'."))
    notes += map(warn, concentration(row_weights(found.program)))
    if found.program.loss.quantile_level is not None:
        try:  # a heap or a thin tail misleads resamples as it does the formulas
            notes += map(warn, derivatives(found, independent=True).doubts)
        except InputError as error:
            notes.append(warn(f"These intervals do not hold: {error}"))
    check_size("n_resamples", 4 * n_resamples * (len(data.names) + 2))
    drawn = bootstrap(
        functools.partial(_refit, model, data.names, varying_columns(found.program), fit.solver),
        *(a[data.time_order] for a in (data.X, data.y, data.sample_weight) if a is not None),
        scheme=scheme,
        n_resamples=n_resamples,
        **running,
    )
    values = drawn.values[drawn.values[:, -1] != _SEPARATED]
    if separated := n_resamples - len(values):
        text = f"{separated:,} of {n_resamples:,} resamples separate the outcome perfectly"
        if len(values) < max(fewest // 2, 2):
            raise InputError(f"The resamples must have estimates; received data where {text}.")
        notes.append(warn(f"{text}, and are left out. The intervals are then too narrow."))
    draws = Draws(values[:, first:-1], drawn.scheme)
    lower, upper = draws.interval(alpha)
    columns = {
        "estimate": np.append(found.intercept, found.coef)[first:],
        "std_error": draws.values.std(axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
    }
    shares = (values[:, 1:-1] != 0).mean(axis=0)
    if fit.selects:
        notes.append(
            "After shrinkage or selection these intervals show how the estimate varies. They are "
            "not confidence intervals for the true coefficients, least of all for small ones."
        )
    elif model.constraints:
        notes.append("An interval is not valid for a coefficient at or near a constraint's bound.")
    if data.panel_periods is not None:
        notes.append(
            "The rows are a panel, but the resamples do not keep a date or a unit whole. If its "
            "rows are correlated these intervals are too narrow: use inference(groups=...)."
        )
    if degenerate := int(values[:, -1].sum()):
        text = f"In {count(degenerate, 'resample')} a column was constant, so its coefficient was "
        text += "not determined and its interval is unreliable. A rare dummy variable does this."
        notes.append(warn(text))
    return FitBootstrap(
        intervals=pd.DataFrame(columns, index=[constant_name(data.names), *data.names][first:]),
        selection_frequency=pd.Series(shares, term_index(data.names), name="selected"),
        draws=draws,
        alpha=alpha,
        retune=retune,
        rows=data.rows,
        notes=tuple(notes),
        programs={name: step.program for name, step in found.steps.items()},
        _fit=fit,
    )


def _refit(
    model: Declaration,
    names: tuple[str, ...],
    varying: Array,
    solver: Solver | None,
    X: Array,
    y: Array,
    weights: Array | None = None,
) -> Array:
    """Return the intercept, the slopes, and 1 if a column stopped varying, or `_SEPARATED`."""
    try:
        found = estimate(model, model._program(X, y, names, weights), solver)
    except SolverError as error:
        if error.status != "separated":
            raise
        return np.full(len(names) + 2, _SEPARATED)
    degenerate = (varying & ~varying_columns(found.program)).any()
    return np.concatenate([[found.intercept], found.coef, [degenerate]])


def _resolved(scheme: Scheme | None, fit: Fitted) -> Scheme:
    data = fit.data
    if scheme is None:
        scheme = IID() if data.periods is None else Stationary()
    smooth = isinstance(check_scheme(scheme), Smooth)
    if isinstance(getattr(scheme, "scheme", scheme), Subsampling):
        raise InputError(
            "scheme must draw as many rows as the sample has, or the intervals are too wide; "
            f"received {scheme!r}."
        )
    if smooth and (data.sample_weight is not None or not fit.estimate.program.loss._of_residual):
        raise InputError(
            f"scheme must not add noise to weights, events or counts; received {scheme!r}."
        )
    if not (smooth or isinstance(scheme, Stationary)):
        return scheme
    # The coefficients inherit the dependence of the scores, which may be far less than that of X.
    program, used = fit.estimate.program, fit.estimate.coef != 0
    fitted = fit.estimate.fitted
    nudge = 1e-9 * np.abs(data.y - fitted).mean()  # rounding must not choose the side of a kink
    slopes = program.loss.slope_at(data.y, fitted - nudge * bool(program.loss._jump))
    columns = data.X[:, used] - program.moments[0][used] * program.intercept
    scores = np.column_stack([slopes, columns * slopes[:, None]])
    scores = scores[:, ~is_constant(scores)]
    return scheme.resolve((scores if scores.size else data.y)[data.time_order])
