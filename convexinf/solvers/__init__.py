"""The solver protocol, the registry, and the one place where programs get solved."""

from convexinf.solvers.dispatch import solve, solve_path
from convexinf.solvers.protocol import Solution, Solver
from convexinf.solvers.registry import available_solvers, get_solver, register_solver

__all__ = [
    "Solution",
    "Solver",
    "available_solvers",
    "get_solver",
    "register_solver",
    "solve",
    "solve_path",
]
