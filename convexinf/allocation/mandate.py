"""What a portfolio is chosen under: its assets, its benchmark and the limits on its weights."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np

from convexinf.data.alignment import align
from convexinf.data.inputs import as_table
from convexinf.data.plausibility import check_plausible
from convexinf.deferred import cp, sparse
from convexinf.errors import InputError
from convexinf.options import Array, Missing, check_number, find_name
from convexinf.programs import Program
from convexinf.programs.constraints import (
    Coefficients,
    Constraints,
    FunctionConstraint,
    LinearConstraint,
    bind_constraints,
)


class Mandate:
    """The returns and any benchmark on the same rows, and what the weights must meet.

    `inputs` holds "returns" and perhaps "benchmark". If the portfolio `rolls` through time, assets
    may come and go.
    """

    def __init__(
        self,
        inputs: dict[str, Any],
        constraints: Constraints,
        low: float,
        high: float,
        budget: float | None,
        missing: Missing,
        rolls: bool = False,
    ) -> None:
        if isinstance(inputs.get("benchmark"), str):
            table = as_table("returns", inputs["returns"], prefix="asset")
            name = table.columns[find_name("benchmark", inputs["benchmark"], table.columns)]
            inputs = {"returns": table.drop(columns=name), "benchmark": table[name]}
        kept, prefixes = ["returns"] * rolls, {"returns": "asset"}
        data = align(inputs, missing=missing, keep_missing=kept, prefixes=prefixes)
        self.returns, self.rows = data.frames["returns"], data.rows
        self.values = self.returns.to_numpy()
        self.benchmark: Any = data.series("benchmark") if "benchmark" in inputs else None
        frames = {"returns": self.returns, "benchmark": self.benchmark}
        self.notes = check_plausible(frames, returns=frames, same_units=frames, serial=rolls)
        self.names, self._low = tuple(self.returns), check_number("min_weight", low)
        self._high = check_number("max_weight", high, low)
        self._budget = None if budget is None else check_number("budget", budget)
        self.constraints = bind_constraints(constraints, self.names)
        for item in self.constraints:
            if isinstance(item, LinearConstraint) and item.rows[:, -2].any():
                raise InputError(
                    f"A portfolio's constraint must name only assets; received {item.label!r}."
                )

    def stated(self, rows: slice = slice(None)) -> Program:
        """Give a program of only the constraints, for the assets that have all these rows."""
        returns = self.values[rows]
        present: Any = ~np.isnan(returns).any(axis=0)
        returns = returns if present.all() else returns[:, present]
        (n, p), low, high, budget = returns.shape, self._low, self._high, self._budget
        each, never = np.eye(p, p + 2), np.zeros(p, dtype=bool)
        one = np.eye(1, p + 2, p + 1)  # a row reads: row @ (weights, intercept, 1) <= 0
        limits: list[Any] = [LinearConstraint(f"weights >= {low:g}", low * one - each, never)]
        if budget is None or high < budget - (p - 1) * low:
            limits.append(LinearConstraint(f"weights <= {high:g}", each - high * one, never))
        if budget is not None:
            total = each.sum(axis=0) - budget * one
            limits.append(LinearConstraint(f"sum(weights) == {budget:g}", total, ~never[:1]))
        for item in self.constraints:
            if isinstance(item, LinearConstraint):
                kept = item.rows[:, np.append(present, [True, True])]
                limits.append(LinearConstraint(item.label, kept, item.equal))
            else:
                function = functools.partial(_of_weights, item, returns, present, self.names)
                limits.append(FunctionConstraint(item.label, function))
        names = list(itertools.compress(self.names, present))
        program = Program(returns, np.zeros(n), constraints=limits, intercept=False, names=names)
        return program._linearized()


def _of_weights(
    item: FunctionConstraint, returns: Array, present: Array, names: Any, b: Coefficients
) -> object:
    """Call a user's constraint on a weight for every asset, with the returns as `b.fitted`."""
    spread = sparse.eye_array(len(names), format="csc")[:, present]
    weights = b.all if present.all() else spread @ b.all
    return item.function(Coefficients(weights, cp.Constant(0.0), returns @ b.all, names))
