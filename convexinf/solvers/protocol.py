"""What a solver is, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program

OPTIMAL = "optimal"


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
    """

    coef: Array
    intercept: float = 0.0
    status: str = OPTIMAL
    solver: str = ""
    fallbacks: tuple[str, ...] = ()
    compile_seconds: float = 0.0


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


SolverSpec: TypeAlias = str | Solver | None
