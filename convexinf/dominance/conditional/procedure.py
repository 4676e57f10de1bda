"""The conditional stochastic dominance test."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

import numpy as np

from convexinf.data.alignment import Aligned
from convexinf.data.plausibility import check_plausible
from convexinf.data.regions import describe_region, region_mask
from convexinf.dominance.conditional.calibrated import Calibrated
from convexinf.dominance.conditional.paper import Paper
from convexinf.dominance.conditional.refits import FittedPair
from convexinf.dominance.conditional.result import ConditionalDominanceResult
from convexinf.errors import InputError, received, warn
from convexinf.models.location_scale.model import LocationScale, align_with_dummies, fit_together
from convexinf.models.location_scale.result import Coding
from convexinf.options import (
    Missing,
    Recipe,
    Seed,
    check_flag,
    check_int,
    check_rng,
    check_size,
    refuse_unused,
)
from convexinf.programs.program import check_loss
from convexinf.resampling import IID, Draws, Scheme, Smooth
from convexinf.resampling.null import decided
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver

_POINTS = 100_000
_SHORT = "With under 50 rows a few extreme states carry the evidence, and the level is unchecked."
_SHORT_PAPER = (
    "With under 200 rows the test can reject a true null up to twice as often as its level says, "
    "most of all when the covariates are persistent."
)
_TWO_VALUES = (
    "x and y take only two values, so dominance means the same at every order. It was tested at "
    "order 2, which keeps its level when one value is rare."
)
_HEAP = (
    "{:.0%} of the values of x and y are {:g}. A location-scale model cannot place such a heap, "
    "and order 1 then rejects true nulls far too often. Order 2 stays near its level."
)
_UNITS = (
    "The tuning of recipe='paper' depends on units and expects returns in percent, but x and y "
    "have a standard deviation of {:.3g}. The default has no such limit."
)


def conditional_dominance_test(
    x: Any,
    y: Any,
    covariates: Any,
    *,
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
) -> ConditionalDominanceResult:
    """Test that x stochastically dominates y in every state of the covariates.

    Each series gets a `LocationScale` fit, on columns that are selected for both together. The
    gap D(z, u) is x's fitted conditional distribution function minus y's at order 1, and the
    difference of their integrals up to u at order 2; the null is D <= 0 everywhere. State z has
    the violation m(z) = sqrt(n) max(0, max_u D(z, u)), and a smooth bootstrap that repeats the
    refits gives its null distribution (Linton, Seo and Whang, 2020).

    The default statistic is the largest m(z) after each is standardized by the mean and standard
    deviation of its draws. Under ``recipe="paper"`` it is the largest m(z) itself.

    Parameters
    ----------
    x, y : series
        Outcomes, of which more is better.
    covariates : table
        Known before the outcomes in the same row. It may have more columns than rows. Those of
        dtype category become dummies, named like "regime[high]".
    order : {1, 2}
        1 is for all who prefer more, and 2 for those of them who dislike risk.
    model : LocationScale, optional
        A loss and constraints, which hold for each series in the sample and in every resample.
        `recipe`, `strength` and `threshold` may be set there or here.
    region : (low, high), mapping or boolean series, optional
        Test only in these states, such as ``{"x[t-1]": (None, 0)}``. The fit uses every row.

    Returns
    -------
    ConditionalDominanceResult
        With the covariates selected, and the `state` in which the evidence is strongest.

    Other Parameters
    ----------------
    screening : bool
        Also reject at once if some state has a far higher conditional mean of y than of x.
    strength, threshold : float, optional
        The selection's tuning, as in `LocationScale`.
    grid_points : int, optional
        The random points of ``recipe="paper"``: 100,000 by default.
    scheme : Scheme, optional
        `IID()` by default, and `Stationary` with block length n^(1/3) for the paper. Wrap it in
        `Smooth` to set the bandwidth.
    solver : str or Solver, optional
        For the sample's lassos and refits, and for any refit in a resample that is not batched.
    batch : bool
        Solve the resamples' refits together, far faster, unless a constraint is not linear.
        False hands each one to `solver`. The result's `solvers` says which solved what.

    See Also
    --------
    rolling_conditional_dominance : The same test in successive windows.
    dominance_test : The test without states.

    References
    ----------
    Linton, O., Seo, M. H. and Whang, Y.-J. (2020). Testing stochastic dominance with many
    conditioning variables. Cambridge Working Papers in Economics.

    Examples
    --------
    x is the better on average, but not when the first covariate is low.

    >>> rng = np.random.default_rng(0)
    >>> z, (x, y) = rng.normal(size=(400, 5)), rng.normal(size=(2, 400))
    >>> result = ci.conditional_dominance_test(x + 0.2 + z[:, 0], y, z, n_resamples=99, rng=0)
    >>> result.reject, result.mean_selected
    (True, ['z1'])
    """
    model = declared_model(model, recipe, strength, threshold)
    claim = Claim(order, model, region, screening, grid_points, solver, batch)
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=model.recipe,
        scheme=scheme,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    inner = scheme.scheme if isinstance(scheme, Smooth) else scheme
    blocks = model.recipe == "paper" if inner is None else not isinstance(inner, IID)
    data, coding, doubts = align_inputs(x, y, covariates, missing, serial=blocks)
    claim, ties = allow_for_ties(claim, data)
    result = judge_conditional(data, coding, claim, options)
    return dataclasses.replace(result, notes=(*doubts, *ties, *result.notes))


@dataclasses.dataclass(frozen=True)
class Claim:
    """What is tested, and under which model: the options that a rolling test shares."""

    order: int
    model: LocationScale
    region: Any
    screening: bool
    grid_points: int | None
    solver: SolverSpec
    batch: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", check_int("order", self.order, 1, 2))
        object.__setattr__(self, "solver", resolve_solver(self.solver))
        check_flag("batch", self.batch)
        free_means = not (check_loss(self.model.loss)._robust or self.model.mean_constraints)
        if check_flag("screening", self.screening) and not free_means:
            raise InputError(
                "screening must be False under absolute loss or mean_constraints, because the "
                "screen compares free estimates of the means; received True."
            )
        if self.model.recipe != "paper":
            refuse_unused("unless recipe='paper'", grid_points=self.grid_points)
        if self.grid_points is not None:
            check_int("grid_points", self.grid_points, 1, 10**7)


def judge_conditional(
    data: Aligned, coding: Coding | None, claim: Claim, options: ResamplingOptions
) -> ConditionalDominanceResult:
    """Fit both series, resample their gap, and find the state most against the claim."""
    model, order, alpha = claim.model, claim.order, options.alpha
    X, n, generator = data.frames["covariates"], data.rows.used, check_rng(options.rng)
    allowed = region_mask(claim.region, X)
    fits = fit_together(
        model, X, {name: data.series(name) for name in "xy"}, data.rows, claim.solver
    )
    fits = [dataclasses.replace(fit, _coding=coding) for fit in fits]
    pair, paper = FittedPair(fits, X, claim.solver, claim.batch), model.recipe == "paper"
    common = (pair, allowed, order, options.scheme)
    gaps = Paper(*common, claim.grid_points or _POINTS, generator) if paper else Calibrated(*common)
    # The draws of every state, and the copies made in standardizing them.
    check_size("n_resamples", 5 * options.n_resamples * (1 if paper else len(gaps.rows)))
    cells = n * max(pair.means.basis.shape[1], pair.scales.basis.shape[1], 2)
    drawn = dataclasses.replace(options, rng=generator).draw(gaps.batch, cells=cells)

    violations = np.vstack([gaps.violations(gaps.sample.max(axis=1)), drawn])
    scores, state = gaps.scores(violations)
    statistic = float(scores[0].max())
    draws = Draws(scores[1:].max(axis=1), gaps.scheme, add_one=not paper)
    cap = gaps.screen() if claim.screening else None
    fired = cap is not None if claim.screening else None
    pvalue = min(draws.pvalue(statistic), 1.0 if cap is None else cap)

    point, row = int(np.argmax(gaps.sample[state])), int(gaps.rows[state])
    selected = list(dict.fromkeys(fits[0].mean_selected + fits[0].scale_selected))
    first, second = (fit.name for fit in fits)
    if first == second:
        first, second = f"{first} (x)", f"{second} (y)"
    notes = _notes(selected, fired, n, paper=paper, marginal=alpha / 5 < pvalue <= alpha)
    if paper and model.strength is None and not 0.1 < (spread := pair.observed.std()) < 50:
        notes += (warn(_UNITS.format(spread)),)
    solver = getattr(claim.solver, "name", "automatic")
    parts = {"mean refits in resamples": pair.means, "scale refits in resamples": pair.scales}
    solvers = {step: "batches" if part.batched else solver for step, part in parts.items()}
    where = describe_region(claim.region, X)
    where = (
        where if claim.region is None or where.startswith("the ") else f"every state with {where}"
    )
    return ConditionalDominanceResult(
        **decided(statistic, draws, alpha, pvalue),
        null=f"{first} dominates {second} at order {order} in {where}",
        names=(first, second),
        order=order,
        recipe=model.recipe,
        supremum=float(violations[0].max()),
        mean_selected=fits[0].mean_selected,
        scale_selected=fits[0].scale_selected,
        state=X[selected].iloc[row],
        outcome=float(gaps.outcomes[state, point]),
        gap=float(gaps.sample[state, point]),
        screen_fired=fired,
        rows=data.rows,
        solvers={"lassos and refits in the sample": solver, **solvers},
        programs=fits[0].programs,
        notes=notes,
        _fits=(fits[0], fits[1]),
        _row=row,
        _where=re.sub("^the ", "one of the ", re.sub("^every ", "some ", where)),
    )


def align_inputs(
    x: Any, y: Any, covariates: Any, missing: Missing, *, serial: bool
) -> tuple[Aligned, Coding | None, tuple[str, ...]]:
    """Check and join the three data arguments, and say what looks wrong in them."""
    if covariates is None:
        raise InputError(
            "covariates must be a table; received None. Without any, use dominance_test."
        )
    inputs = {"x": x, "y": y, "covariates": covariates}
    data, coding = align_with_dummies(inputs, "covariates", "z", missing)
    pair = {name: data.series(name) for name in "xy"}
    doubts = check_plausible(pair, returns=list(pair), same_units=list(pair), serial=serial)
    return data, coding, doubts


def allow_for_ties(claim: Claim, data: Aligned) -> tuple[Claim, tuple[str, ...]]:
    """Move a claim about two-valued outcomes to order 2, or warn of a heap on one value."""
    pooled = np.append(data.series("x"), data.series("y"))
    values, ties = np.unique(pooled, return_counts=True)
    if claim.order == 1 and len(values) == 2 and claim.model.recipe != "paper":
        return dataclasses.replace(claim, order=2), (_TWO_VALUES,)
    if claim.order == 1 and (share := ties.max() / len(pooled)) > 0.55:
        return claim, (warn(_HEAP.format(share, values[ties.argmax()] + 0)),)
    return claim, ()


def declared_model(
    model: object, recipe: Recipe, strength: float | None, threshold: float | None
) -> LocationScale:
    """Complete the user's model with the tuning that was passed beside it."""
    tuning = LocationScale(recipe=recipe, strength=strength, threshold=threshold)
    if model is None:
        return tuning
    if not isinstance(model, LocationScale):
        raise InputError(
            "model must be None or a LocationScale, which a problem file declares with "
            f"kind = 'location-scale'; received {received(model)}."
        )
    changes: dict[str, Any] = {"recipe": "paper"} if tuning.recipe == "paper" else {}
    for name in ("strength", "threshold"):
        own, given = getattr(model, name), getattr(tuning, name)
        if None not in (own, given) and own != given:
            raise InputError(f"{name} must be set once; received {given}, and {own} in model.")
        changes[name] = own if given is None else given
    return dataclasses.replace(model, **changes)


def _notes(
    selected: list[str], fired: bool | None, n: int, *, paper: bool, marginal: bool
) -> tuple[str, ...]:
    notes = []
    if not selected:
        notes.append("No covariate was selected, so this is a test of unconditional dominance.")
    elif n < (200 if paper else 50):
        text = _SHORT_PAPER if paper else _SHORT
        notes.append(warn(text) if marginal else text)
    if fired:
        notes.append("The screen on the conditional means fired, and it caps the p-value.")
    return tuple(notes)
