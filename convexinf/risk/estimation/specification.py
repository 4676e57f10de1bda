"""The options of a CAViaR model, shared by single and rolling fits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, received, warn
from convexinf.options import (
    Recipe,
    check_choice,
    check_flag,
    check_int,
    check_number,
    check_probability,
    check_recipe,
    check_size,
    find_name,
    refuse_unused,
)
from convexinf.programs.constraints import (
    Constraint,
    Constraints,
    FunctionConstraint,
    bind_constraints,
)
from convexinf.risk.estimation.history import History
from convexinf.solvers.protocol import Solver, SolverSpec
from convexinf.solvers.registry import resolve_solver

Support = tuple[int, ...]  # positions among the terms, in order; 0 is the intercept

_SPLINE_COLUMNS = 4
FEW_HITS = 5
_COPIES = 10  # of the widest design alive at once: lags, rescalings, folds and kept programs


@dataclass(frozen=True, eq=False, kw_only=True)
class CaviarOptions:
    """The options of `caviar` that shape a fit, as the user gave them."""

    tau: float = 0.05
    p: int = 10
    q: int = 5
    first_stage: str = "lags"
    support: Any = None
    constraints: Constraints = None
    stationary: bool = False
    margin: float = 0.0
    recipe: Recipe = "calibrated"
    strength: float | str | None = None
    solver: SolverSpec = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Specification(CaviarOptions):
    """Checked options for one sample length. Terms run: intercept, lags of each column, of q."""

    support: Support | None
    constraints: tuple[Constraint, ...]
    solver: Solver | None
    names: tuple[str, ...]
    length: int
    burn_in: int
    first_stage_lags: int

    @property
    def split(self) -> int:
        """The position of the first quantile lag."""
        return len(self.names) - self.q

    @property
    def rows(self) -> slice:
        """The rows that enter every loss after the first stage."""
        return slice(self.burn_in + self.q, self.length)

    @property
    def n(self) -> int:
        """The number of those rows."""
        return self.length - self.burn_in - self.q

    @property
    def variance(self) -> float:
        """The variance of a hit."""
        return self.tau * (1 - self.tau)

    @property
    def first_order(self) -> Support:
        """The (1,1) model: lag 1 of each regressor and of the quantile."""
        return self.pair(1, min(self.q, 1))

    def pair(self, lag: int, quantile_lag: int) -> Support:
        """Return the model with one lag of each regressor, and one of the quantile unless 0."""
        own = [self.split + quantile_lag - 1] if quantile_lag else []
        return (0, *range(lag, self.split, self.p), *own)

    def price(self, support: Support) -> float:
        """Return the BIC's penalty, with a prior on each term that falls as one over its lag."""
        lags = [(j - 1) % self.p + 1 if j < self.split else j - self.split + 1 for j in support[1:]]
        return len(support) * math.log(self.n) + 2 * math.log(math.prod(lags))

    def linear_part(self, support: Support) -> Support:
        """Return a support without its quantile lags."""
        return tuple(j for j in support if j < self.split)

    def lags_of(self, support: Support) -> list[int]:
        """Return the positions of a support's quantile lags within beta."""
        return [j - self.split for j in support if j >= self.split]

    def warn_of_few_hits(self) -> tuple[str, ...]:
        """Warn if the tail holds too few observations to tell models apart."""
        message = (
            f"Only about {self.n * min(self.tau, 1 - self.tau):.2g} of the {self.n:,} fitted "
            f"rows lie beyond the quantile at tau={self.tau:g}, so the fit is "
            "unreliable. Use a longer sample or a less extreme tau."
        )
        return (warn(message),) if self.n * self.variance < FEW_HITS else ()


def specify(
    history: History, options: CaviarOptions, length: int, length_name: str
) -> Specification:
    """Check the options against one another and against samples of `length` rows."""
    tau, recipe = check_probability("tau", options.tau), check_recipe(options.recipe)
    p, q = check_int("p", options.p, 1, 10_000), check_int("q", options.q, 0, 10_000)
    spline = check_choice("first_stage", options.first_stage, ("lags", "bspline")) == "bspline"
    margin = check_number("margin", options.margin, 0)
    if recipe == "paper":
        refuse_unused("with recipe='paper', which scores no models", CaviarOptions, margin=margin)
    require_variation("regressors", history.x)
    if q and "q" in history.x.columns:
        raise InputError(
            "regressors must not have a column named 'q', which names the lagged quantiles; "
            "received one."
        )
    burn_in = max(math.floor(10 * math.log10(length)), p + q)
    lags = burn_in if history.drivers is None else 1
    width = history.first_stage_inputs.shape[1] * lags * (_SPLINE_COLUMNS if spline else 1)
    width = 1 + max(width, history.x.shape[1] * p + q)
    if length - burn_in - q <= width:
        raise InputError(
            f"{length_name} must have more than {width + burn_in + q:,} rows, {burn_in + q:,} to "
            f"start the lags and {width:,} for the coefficients; received {length:,}. "
            "Supply more rows, or lower p and q."
        )
    check_size("p and q", _COPIES * (length + width) * width)
    names = (
        "intercept",
        *(f"{column}[t-{lag}]" for column in history.x.columns for lag in range(1, p + 1)),
        *(f"q[t-{lag}]" for lag in range(1, q + 1)),
    )
    return Specification(
        tau=tau,
        p=p,
        q=q,
        names=names,
        length=length,
        burn_in=burn_in,
        first_stage_lags=lags,
        first_stage=options.first_stage,
        support=_read_support(options.support, names, len(names) - q),
        constraints=_read_constraints(options.constraints, names[1:], length - burn_in - q),
        stationary=check_flag("stationary", options.stationary),
        margin=margin,
        recipe=recipe,
        strength=_read_strength(options),
        solver=resolve_solver(options.solver),
    )


def _read_constraints(given: Constraints, names: tuple[str, ...], n: int) -> tuple[Constraint, ...]:
    """Bind the constraints, and read affine functions as rows once instead of in every step."""
    constraints = list(bind_constraints(given, names))
    for i, item in enumerate(constraints):
        if isinstance(item, FunctionConstraint):
            from convexinf.programs.cvxpy_form.affine import as_linear

            # Each step has its own design, so a function of the fitted values stays a function.
            unknown = np.full((n, len(names)), np.nan)
            constraints[i] = as_linear(item, unknown, names, True) or item
    return tuple(constraints)


def _read_strength(options: CaviarOptions) -> float | str | None:
    if options.strength is None:
        return None
    if options.recipe != "paper" or options.support is not None:
        refuse_unused("unless recipe='paper' selects the terms", strength=options.strength)
    if isinstance(options.strength, str):
        return check_choice("strength, if not a number,", options.strength, ("cv", "rule"))
    return float(check_number("strength", options.strength, 0, 1e70))


def _read_support(support: Any, names: tuple[str, ...], split: int) -> Support | None:
    if support is None:
        return None
    terms = [support] if isinstance(support, str) else support
    if not pd.api.types.is_list_like(terms):
        raise InputError(f"support must be a list of term names; received {received(support)}.")
    positions = sorted({0, *(find_name("support", term, names) for term in terms)})
    if positions[1:] and positions[1] >= split:
        raise InputError(
            "support must include a regressor beside lagged quantiles, which are constant "
            f"without one; received {received(support)}."
        )
    return tuple(positions)
