"""What a portfolio may hold, as the constraints of a program."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from convexinf.deferred import cp, sparse
from convexinf.errors import InputError
from convexinf.options import Array, check_number
from convexinf.programs import Program
from convexinf.programs.constraints import (
    Coefficients,
    Constraint,
    Constraints,
    FunctionConstraint,
    LinearConstraint,
    bind_constraints,
)


class Mandate:
    """The bounds on each weight, their sum, and the user's constraints over all the assets."""

    def __init__(
        self, names: Iterable[str], constraints: Constraints, low: float, high: float, budget: Any
    ) -> None:
        self.names, self.low = tuple(names), check_number("min_weight", low)
        self.high = check_number("max_weight", high, low)
        self.budget = None if budget is None else check_number("budget", budget)
        self.constraints = bind_constraints(constraints, self.names)
        for item in self.constraints:
            if isinstance(item, LinearConstraint) and item.rows[:, -2].any():
                raise InputError(
                    f"A portfolio's constraint must name only assets; received {item.label!r}."
                )

    def stated(self, returns: Array) -> Program:
        """Give a program of only the constraints, for the assets that have every return."""
        present: Any = ~np.isnan(returns).any(axis=0)
        returns = returns if present.all() else returns[:, present]
        n, p = returns.shape
        each, never = np.eye(p, p + 2), np.zeros(p, dtype=bool)
        one = np.eye(1, p + 2, p + 1)  # a row reads: row @ (weights, intercept, 1) <= 0
        low, high = self.low, self.high
        limits: list[Constraint] = [
            LinearConstraint(f"weights >= {low:g}", low * one - each, never)
        ]
        if self.budget is None or high < self.budget - (p - 1) * low:
            limits.append(LinearConstraint(f"weights <= {high:g}", each - high * one, never))
        if self.budget is not None:
            total = each.sum(axis=0) - self.budget * one
            limits.append(LinearConstraint(f"sum(weights) == {self.budget:g}", total, ~never[:1]))
        for item in self.constraints:
            if isinstance(item, LinearConstraint):
                rows = item.rows[:, np.append(present, [True, True])]
                limits.append(LinearConstraint(item.label, rows, item.equal))
            else:
                function = functools.partial(_of_weights, item, returns, present, self.names)
                limits.append(FunctionConstraint(item.label, function))
        names = [name for name, kept in zip(self.names, present, strict=True) if kept]
        program = Program(returns, np.zeros(n), constraints=limits, intercept=False, names=names)
        return program._linearized()


def _of_weights(
    item: FunctionConstraint,
    returns: Array,
    present: Array,
    names: tuple[str, ...],
    b: Coefficients,
) -> object:
    """Call a user's constraint on a weight for every asset, with the returns as `b.fitted`."""
    spread = sparse.eye_array(len(names), format="csc")[:, present]
    weights = b.all if present.all() else spread @ b.all
    return item.function(Coefficients(weights, cp.Constant(0.0), returns @ b.all, names))
