"""Losses, penalties and constraints, and the Program that states them in CVXPY."""

from convexinf.programs.concave import MCP, SCAD
from convexinf.programs.losses import Absolute, Huber, Loss, Quantile, Squared
from convexinf.programs.penalties import AdaptiveLasso, ElasticNet, GroupLasso, Lasso, Penalty
from convexinf.programs.program import Program, Programs

__all__ = [
    "MCP",
    "SCAD",
    "Absolute",
    "AdaptiveLasso",
    "ElasticNet",
    "GroupLasso",
    "Huber",
    "Lasso",
    "Loss",
    "Penalty",
    "Program",
    "Programs",
    "Quantile",
    "Squared",
]
