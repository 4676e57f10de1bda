"""Solving under many linear constraints by imposing only those that turn out to matter."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.constraints import LinearConstraint
from convexinf.solvers.protocol import OPTIMAL, Solution

_VIOLATED = 1e-9  # in a scaled program


def solve_lazily(
    solve: Callable[[Program, Array], Sequence[Solution]],
    program: Program,
    strengths: Array,
    above: int = 200,
) -> list[Solution]:
    """Call `solve` with the equalities and the rows violated so far, until no other is violated.

    An optimum under some rows that meets the rest is the optimum. A program with at most `above`
    rows is solved whole. Each round leaves an answer of the one before in `program.start`.
    """
    linear = program._stacked
    if len(linear.equal) <= above:
        return list(solve(program, strengths))
    used, pending, done = linear.equal.copy(), np.arange(len(strengths)), {}
    start, most = program.start, 10 * (len(program.names) + 1)
    worst = np.zeros(len(used)) if start is None else linear.excess(start[:-1], start[-1])
    while True:
        violated = np.flatnonzero((worst > _VIOLATED) & ~used)
        used[violated[np.argsort(-worst[violated], kind="stable")[:most]]] = True
        chosen = LinearConstraint("working rows", linear.rows[used], linear.equal[used])
        part = program._replace(constraints=(chosen,) if used.any() else (), start=start)
        solutions = solve(part, strengths[pending])
        if failed := [found for found in solutions if found.status != OPTIMAL]:
            return failed
        points = np.array([np.append(found.coef, found.intercept) for found in solutions])
        excess = linear.excess(points[:, :-1], points[:, -1]) * ~used
        unmet = excess.max(axis=1) > _VIOLATED
        for level, found in zip(pending.tolist(), solutions, strict=True):
            multipliers = np.zeros(len(used))  # an unmet level is replaced in a later round
            multipliers[used] = np.nan if found.multipliers is None else found.multipliers
            done[level] = dataclasses.replace(found, multipliers=multipliers)
        if not unmet.any():
            return [done[level] for level in range(len(strengths))]
        start, worst = points[unmet][0], excess.max(axis=0)
        pending, most = pending[unmet], 2 * most
