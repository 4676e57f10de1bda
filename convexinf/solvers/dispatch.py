"""Scale a program, run a solver, check its answer, and restore the units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from convexinf.data.inputs import as_array
from convexinf.errors import InputError, SolverError, received, warn
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.constraints import LinearConstraint
from convexinf.programs.feasibility import TOLERANCE, Feasibility, part_counts, simple_bounds
from convexinf.programs.scaling import Scaling, scale
from convexinf.solvers.conflicts import conflicting_constraints
from convexinf.solvers.protocol import OPTIMAL, Solution, Solver, SolverSpec, accepts
from convexinf.solvers.registry import automatic_solvers, resolve_solver
from convexinf.solvers.separation import check_separation
from convexinf.text import listing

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
        With its data.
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

    See Also
    --------
    compare_solvers, get_solver

    Examples
    --------
    >>> found = ci.solve(ci.Program([[1], [2], [3]], [2, 4, 6], constraints="x1 <= 1"))
    >>> found.coef, round(found.intercept, 6), found.multipliers.round(3)
    (array([1.]), 2.0, array([0.667]))
    """
    _require_program(program)
    return _solve(program, np.array([program.strength]), solver)[0]


def solve_path(program: Program, strengths: Any, *, solver: SolverSpec = None) -> list[Solution]:
    """Solve a program at each strength, as `solve` does. Decreasing strengths are fastest.

    Parameters
    ----------
    program : Program
        With a penalty, whose own strength is replaced.
    strengths : sequence of float
        Not negative.

    Returns
    -------
    list of Solution
        In the order of the strengths.

    Examples
    --------
    >>> program = ci.Program([[-1], [1]], [-2, 2], penalty=ci.Lasso(1.0))
    >>> [found.coef.round(6).item() for found in ci.solvers.solve_path(program, [3, 0.5])]
    [0.0, 1.5]
    """
    _require_program(program)
    levels = as_array("strengths", strengths)
    if levels.size == 0 or levels.min() < 0:
        raise InputError(
            f"strengths must be one or more non-negative numbers; received {received(strengths)}."
        )
    if program.penalty is None and levels.any():
        warn("strengths have no effect on a program without a penalty.")
    return _solve(program, levels, solver)


def _require_program(program: object) -> None:
    if not isinstance(program, Program):
        raise InputError(f"program must be a Program; received {received(program)}.")


def _solve(program: Program, strengths: Array, solver: SolverSpec) -> list[Solution]:
    named = resolve_solver(solver)
    program = program._linearized()
    scaled, scaling = scale(program)
    levels = strengths * scaling.strength_factor
    if named is not None and not accepts(named, scaled):
        others = ", ".join(repr(other.name) for other in automatic_solvers(scaled))
        advice = f"It cannot solve {program!r}; try {others or 'another solver'}."
        raise _error(program, named.name, "unsupported", advice)
    feasibility = Feasibility(scaled)
    failures: list[str] = []
    name, status = "automatic", "unsupported"
    for candidate in automatic_solvers(scaled) if named is None else [named]:
        solutions = candidate.solve(scaled, levels)
        name, status = candidate.name, _status(candidate, solutions, scaled, len(levels))
        if status == OPTIMAL:
            coefs = np.array([found.coef for found in solutions], dtype=float)
            intercepts = np.array([found.intercept for found in solutions], dtype=float)
            status = _flaw(coefs, intercepts, scaled, feasibility) or OPTIMAL
        if status == OPTIMAL:
            least = levels.argmin()
            check_separation(scaled, name, levels[least], (coefs[least], intercepts[least]))
            exact = getattr(candidate, "exact_zeros", False)
            if not (exact or solutions[0].crossover):
                _make_zeros_exact(coefs, intercepts, scaled, feasibility, levels)
            coefs, intercepts = scaling.restore(coefs, intercepts)
            factors = None
            if program.constraints:
                _keep_within_bounds(coefs, intercepts, program)
                factors = _multiplier_factors(scaled, scaling)
            return [
                Solution(
                    coef,
                    level,
                    OPTIMAL,
                    found.solver or name,
                    (*failures, *found.fallbacks),
                    found.compile_seconds,
                    None if factors is None else _restored(found.multipliers, factors, name),
                    found.crossover,
                )
                for coef, level, found in zip(coefs, intercepts.tolist(), solutions, strict=True)
            ]
        # A linear program decides whether linear constraints conflict, whatever the solver said.
        doubtful = program.constraints and (status == "infeasible" or program._is_linear)
        if doubtful and (conflict := conflicting_constraints(scaled)):
            advice = f"{_VERDICTS['infeasible']} {_conflict(conflict, scaling)}"
            raise _error(program, name, "infeasible", advice)
        if not failures:
            check_separation(scaled, name, levels.min())
        if status in _VERDICTS:
            break
        failures.append(f"{name}: {status}")
    earlier = f"Tried before: {'; '.join(failures[:-1])}. " if failures[:-1] else ""
    advice = _VERDICTS.get(status, f"{earlier}Try another solver, or raise its iteration limit.")
    raise _error(program, name, status, advice)


def _conflict(labels: list[str], scaling: Scaling) -> str:
    opening = "These cannot hold together" if len(labels) > 1 else "This one cannot hold"
    dropped = [name for name, kept in zip(scaling.names, scaling.kept, strict=True) if not kept]
    zeros = f", with {listing(dropped)} left out of the model" if dropped else ""
    return f"{opening}{zeros}: {listing(map(repr, labels))}."


def _error(program: Program, solver: str, status: str, advice: str) -> SolverError:
    message = f"Step {program.step!r}: solver {solver!r} ended with status {status!r}. {advice}"
    return SolverError(message, program.step, solver, status)


def _status(solver: Solver, solutions: Sequence[Solution], program: Program, count: int) -> str:
    """Return the solver's status, unless its answers have the wrong shape."""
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
    return OPTIMAL if len(solutions) == count else "wrong number of solutions"


def _flaw(coefs: Array, intercepts: Array, program: Program, feasibility: Feasibility) -> str:
    """Say what keeps these from being answers, if anything does."""
    if not (np.isfinite(coefs).all() and np.isfinite(intercepts).all()):
        return "non-finite answer"
    if not program.intercept and intercepts.any():
        return "an intercept in a program without one"
    if program.constraints:
        allowed = TOLERANCE * np.abs(coefs).max(axis=1, initial=1.0)
        if not (feasibility.violations(coefs, intercepts) <= allowed).all():
            return "constraints violated"
    return ""


def _multiplier_factors(scaled: Program, scaling: Scaling) -> Array:
    """Return what turns each multiplier of the scaled program into the user's."""
    if scaled._is_linear:
        return scaling.objective_factor / scaling.row_lengths
    rows = [isinstance(item, LinearConstraint) for item in scaled.constraints]
    is_row = np.repeat(rows, part_counts(scaled))
    factors = np.full(len(is_row), scaling.objective_factor)
    factors[is_row] /= scaling.row_lengths
    return factors


def _restored(multipliers: Array | None, factors: Array, solver: str) -> Array | None:
    if multipliers is not None and np.shape(multipliers) != factors.shape:
        raise InputError(
            f"Solver {solver!r} must return no multipliers, or {len(factors)}: one for each part "
            f"of each constraint; received {received(multipliers)}."
        )
    return None if multipliers is None else multipliers * factors + 0.0


def _keep_within_bounds(coefs: Array, intercepts: Array, program: Program) -> None:
    """Make bounds such as "a >= 0" hold exactly, where a solver meets them to its tolerance."""
    if (program._stacked.excess(coefs, intercepts) > 0).any():
        bounded = np.clip(coefs, *simple_bounds(program))
        if program.intercept:
            intercepts -= (bounded - coefs) @ program.moments[0]
        coefs[:] = bounded


def _make_zeros_exact(
    coefs: Array, intercepts: Array, program: Program, feasibility: Feasibility, strengths: Array
) -> None:
    """Zero the largest set of tiny coefficients that costs neither optimality nor feasibility.

    Interior-point solvers leave 1e-9 where the optimum has 0. A cutoff alone would also erase small
    coefficients that matter, so the objective has the last word.
    """
    tiny = (coefs != 0) & (np.abs(coefs) < _ZERO_CUTOFFS[0])
    if not program.constraints:  # then only a penalty makes zeros
        tiny &= (program.weights > 0) & (strengths[:, None] > 0)
    for row in np.flatnonzero(tiny.any(axis=1)):
        coef, intercept, strength = coefs[row], intercepts[row], strengths[row]
        worst = program.objective(coef, intercept, strength)
        # An outlier may inflate the objective, and must not excuse the loss of a coefficient.
        worst += 1e-9 * min(abs(worst), 1) + 1e-15 * abs(worst) + 1e-18
        worst_violation = feasibility.violation(coef, intercept) + 1e-8
        for cutoff in _ZERO_CUTOFFS:
            trial = np.where(tiny[row] & (np.abs(coef) < cutoff), 0.0, coef)
            # Noise may help the objective at first order by breaking a constraint by as much.
            noise = 10 * np.minimum(np.abs(coef - trial), 1e-8).sum() * bool(program.constraints)
            if (
                program.objective(trial, intercept, strength) <= worst + noise
                and feasibility.violation(trial, intercept) <= worst_violation + noise
            ):
                coefs[row] = trial
                break
