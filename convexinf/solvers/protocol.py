"""What a solver is, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program
from convexinf.text import count

OPTIMAL = "optimal"


class Crossover(NamedTuple):
    """The simplex steps that finished an approximate answer."""

    pivots: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer at one strength.

    Attributes
    ----------
    coef : array of shape (p,)
    intercept : float
    status : str
        Only "optimal" is an answer. "infeasible" and "unbounded" blame the program, and anything
        else the solver.
    solver : str
    fallbacks : tuple of str
        Each solver that was tried before, with its status.
    compile_seconds : float
        Time spent stating the problem rather than solving it.
    multipliers : array or None
        One for each scalar part of each constraint, in order: how fast the objective would fall if
        that bound were relaxed, or the right side of that equality raised. None without
        constraints, or if the solver gives none.
    crossover : Crossover or None
        The `pivots` and `seconds` that it took to get from the solver's approximate answer to a
        certified vertex, if that was needed.
    """

    coef: Array
    intercept: float = 0.0
    status: str = OPTIMAL
    solver: str = ""
    fallbacks: tuple[str, ...] = ()
    compile_seconds: float = 0.0
    multipliers: Array | None = None
    crossover: Crossover | None = None


def describe_solver(name: str, pivots: int | None) -> str:
    """Name a solver for a summary, with the crossover that finished its answer if one did."""
    return name if pivots is None else f"{name}, then {count(pivots, 'crossover pivot')}"


class Unsolved(Exception):
    """Carries the status with which a built-in solver stopped, up to its `solve`."""


def failure(status: str) -> Solution:
    """Return a solution that carries only the reason why there is none."""
    return Solution(np.zeros(0), np.nan, status)


@runtime_checkable
class Solver(Protocol):
    """Anything with these three members. It receives programs already scaled to unit spread."""

    name: str

    def supports(self, program: Program) -> bool:
        """Tell whether this solver can solve the program."""
        ...

    def solve(self, program: Program, strengths: Array) -> Sequence[Solution]:
        """Return one solution for each strength, stopping early only after a failed one."""
        ...


def accepts(solver: Solver, program: Program) -> bool:
    """Ask a solver, unless the program has a linear term that it does not say it reads."""
    reads = program.linear is None or getattr(solver, "linear_term", False)
    return reads and solver.supports(program)


SolverSpec: TypeAlias = str | Solver | None
