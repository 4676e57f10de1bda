"""Scale a program, run a solver, check its answer, and restore the units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from convexinf.data.inputs import as_array
from convexinf.errors import InputError, SolverError, received
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.feasibility import TOLERANCE, Feasibility
from convexinf.programs.scaling import scale
from convexinf.solvers.protocol import OPTIMAL, Solution, Solver, SolverSpec
from convexinf.solvers.registry import automatic_solvers, resolve_solver

_ZERO_CUTOFFS = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10, 1e-12)
_VERDICTS = {
    "infeasible": "The program is infeasible: no coefficients meet all its constraints.",
    "unbounded": "The program is unbounded: its objective falls without limit.",
}


def solve(program: Program, *, solver: SolverSpec = None) -> Solution:
    """Solve a program at its own strength.

    Parameters
    ----------
    program : Program
    solver : str or Solver, optional
        By default the fastest that supports the program, then the next if it fails.

    Returns
    -------
    Solution
        Optimal, in the program's units, with exact zeros.

    Raises
    ------
    SolverError
        If no optimum was found. It names the step, the solver and the status.
    """
    if not isinstance(program, Program):
        raise InputError(f"program must be a Program; received {received(program)}.")
    return _solve(program, np.array([program.strength]), solver)[0]


def solve_path(program: Program, strengths: Any, *, solver: SolverSpec = None) -> list[Solution]:
    """Solve a program at each strength, as `solve` does. Decreasing strengths are fastest."""
    levels = as_array("strengths", strengths)
    if levels.size == 0 or levels.min() < 0:
        raise InputError(
            f"strengths must be one or more non-negative numbers; received {received(strengths)}."
        )
    return _solve(program, levels, solver)


def _solve(program: Program, strengths: Array, solver: SolverSpec) -> list[Solution]:
    named = resolve_solver(solver)
    scaled, scaling = scale(program)
    levels = strengths * scaling.strength_factor
    if named is not None and not named.supports(scaled):
        others = ", ".join(repr(other.name) for other in automatic_solvers(scaled))
        raise SolverError(
            f"Step {program.step!r}: solver {named.name!r} ended with status 'unsupported'. "
            f"It cannot solve {program!r}; try {others or 'another solver'}.",
            program.step,
            named.name,
            "unsupported",
        )
    feasibility = Feasibility(scaled)
    failures: list[str] = []
    name, status = "automatic", "unsupported"
    for candidate in automatic_solvers(scaled) if named is None else [named]:
        solutions = candidate.solve(scaled, levels)
        name, status = candidate.name, _status(candidate, solutions, scaled, feasibility, levels)
        if status == OPTIMAL:
            return [
                Solution(
                    *scaling.restore(*_with_exact_zeros(found, scaled, feasibility, level)),
                    solver=found.solver or name,
                    fallbacks=(*failures, *found.fallbacks),
                    compile_seconds=found.compile_seconds,
                )
                for found, level in zip(solutions, levels, strict=True)
            ]
        if status in _VERDICTS:
            break
        failures.append(f"{name}: {status}")
    earlier = f"Tried before: {'; '.join(failures[:-1])}. " if failures[:-1] else ""
    advice = _VERDICTS.get(status, f"{earlier}Try another solver, or raise its iteration limit.")
    raise SolverError(
        f"Step {program.step!r}: solver {name!r} ended with status {status!r}. {advice}",
        program.step,
        name,
        status,
    )


def _status(
    solver: Solver,
    solutions: Sequence[Solution],
    program: Program,
    feasibility: Feasibility,
    strengths: Array,
) -> str:
    """Return the solver's status, unless its answer contradicts it."""
    if not isinstance(solutions, Sequence) or not all(isinstance(s, Solution) for s in solutions):
        raise InputError(
            f"Solver {solver.name!r} must return a list with one Solution for each strength; "
            f"received {received(solutions)}."
        )
    for found in solutions:
        if found.status != OPTIMAL:
            return found.status
        if np.shape(found.coef) != (len(program.names),):
            return f"coefficients of shape {np.shape(found.coef)}"
        if not math.isfinite(np.sum(found.coef) + found.intercept):
            return "non-finite answer"
        if program.constraints:
            allowed = TOLERANCE * max(1.0, np.abs(found.coef).max(initial=0.0))
            if not feasibility.violation(found.coef, found.intercept) <= allowed:
                return "constraints violated"
    return OPTIMAL if len(solutions) == len(strengths) else "wrong number of solutions"


def _with_exact_zeros(
    found: Solution, program: Program, feasibility: Feasibility, strength: float
) -> tuple[Array, float]:
    """Zero the largest set of tiny coefficients that costs neither optimality nor feasibility.

    Interior-point solvers leave 1e-9 where the optimum has 0. A cutoff alone would also erase small
    coefficients that matter, so the objective has the last word.
    """
    coef, intercept = np.asarray(found.coef, dtype=float), found.intercept
    if not (program.constraints or (program.penalty is not None and strength > 0)):
        return coef, intercept
    sizes = np.abs(coef)
    if not ((sizes > 0) & (sizes < _ZERO_CUTOFFS[0])).any():
        return coef, intercept
    worst_objective = program.objective(coef, intercept, strength)
    worst_objective += 1e-9 * abs(worst_objective) + 1e-18
    worst_violation = feasibility.violation(coef, intercept) + 1e-8
    for cutoff in _ZERO_CUTOFFS:
        candidate = np.where(sizes < cutoff, 0.0, coef)
        # Noise may help the objective at first order by breaking a constraint by as much.
        noise = 10 * np.minimum(np.abs(coef - candidate), 1e-8).sum() * bool(program.constraints)
        if (
            program.objective(candidate, intercept, strength) <= worst_objective + noise
            and feasibility.violation(candidate, intercept) <= worst_violation + noise
        ):
            return candidate, intercept
    return coef, intercept
