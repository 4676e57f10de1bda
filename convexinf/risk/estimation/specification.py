"""The options of a CAViaR model, shared by single and rolling fits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, received, warn
from convexinf.options import (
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
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver

Support = tuple[int, ...]  # positions among the terms, in order; 0 is the intercept

_COLUMNS_EACH = {"lags": 1, "bspline": 4}  # in the first stage, for one lag of one input
FEW_HITS = 5
_COPIES = 10  # of the widest design alive at once: lags, rescalings, folds and kept programs


class Specification:
    """The options of `caviar`, checked against one another and against samples of `length` rows.

    Terms run: intercept, lags of each column, lags of the quantile. Those last start at `split`.
    The `n` fitted `rows` are those that enter every loss after the first stage.
    """

    def __init__(
        self,
        history: History,
        length: int,
        length_name: str,
        *,
        tau: float,
        p: int,
        q: int,
        first_stage: str,
        support: Any,
        constraints: Constraints,
        stationary: bool,
        margin: float,
        recipe: str,
        strength: float | str | None,
        solver: SolverSpec,
    ) -> None:
        self.tau, self.recipe = check_probability("tau", tau), check_recipe(recipe)
        self.p, self.q = check_int("p", p, 1, 10_000), check_int("q", q, 0, 10_000)
        self.first_stage = check_choice("first_stage", first_stage, _COLUMNS_EACH)
        self.margin = check_number("margin", margin, 0)
        if recipe == "paper":
            refuse_unused("with recipe='paper', which scores no models", margin=margin or None)
        require_variation("regressors", history.x)
        if q and "q" in history.x.columns:
            raise InputError(
                "regressors must not have a column named 'q', which names the lagged quantiles; "
                "received one."
            )
        self.burn_in = max(math.floor(10 * math.log10(length)), self.p + self.q)
        self.first_stage_lags = self.burn_in if history.drivers is None else 1
        self.rows, self.n = slice(self.burn_in + self.q, length), length - self.burn_in - self.q
        self.split = 1 + history.x.shape[1] * self.p
        width = history.arrays[-1].shape[1] * self.first_stage_lags * _COLUMNS_EACH[first_stage]
        width = max(1 + width, self.split + self.q)
        if self.n <= width:
            raise InputError(
                f"{length_name} must have more than {width + self.rows.start:,} rows, "
                f"{self.rows.start:,} to start the lags and {width:,} for the coefficients; "
                f"received {length:,}. Supply more rows, or lower p and q."
            )
        check_size("p and q", _COPIES * (length + width) * width)
        self.names = (
            "intercept",
            *(f"{column}[t-{lag}]" for column in history.x.columns for lag in range(1, self.p + 1)),
            *(f"q[t-{lag}]" for lag in range(1, self.q + 1)),
        )
        self.support = _read_support(support, self.names, self.split)
        self.constraints = _read_constraints(constraints, self.names[1:], self.n)
        self.stationary = check_flag("stationary", stationary)
        if recipe != "paper" or support is not None:
            refuse_unused("unless recipe='paper' selects the terms", strength=strength)
        self.strength = None if strength is None else _read_strength(strength)
        self.solver = resolve_solver(solver)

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


def _read_strength(strength: float | str) -> float | str:
    if isinstance(strength, str):
        return check_choice("strength, if not a number,", strength, ("cv", "rule"))
    return check_number("strength", strength, 0, 1e70)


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
