"""The monotone, concave or convex curve that is closest to the estimated one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received
from convexinf.options import Array, check_choice
from convexinf.plotting import Axes, finish, line_style, one_panel
from convexinf.programs import Program
from convexinf.programs.constraints import LinearConstraint
from convexinf.results import Description, Result, frozen
from convexinf.solvers import solve
from convexinf.solvers.protocol import SolverSpec
from convexinf.sorts.portfolios.grid import CurvePath, SignalGrid
from convexinf.text import display, plot_label

# The sign that turns each shape's differences, of the stated order, into "at most zero".
_SHAPES = {"increasing": (1, -1), "decreasing": (1, 1), "concave": (2, 1), "convex": (2, -1)}


@frozen
class ShapeFit(Result):
    """A shape-constrained fit of the curve. It has no intervals.

    Attributes
    ----------
    curve : DataFrame
        mean_beta (or mean_signal, or mean_percentile), estimate and fit at each grid point.
    shape : tuple of str
    along : str
    distance : float
        sum (fit - estimate)^2 / variance. It ignores the correlation of points and is not a test.
    solver : str
    programs : mapping
        "shape" is the quadratic program.
    """

    curve: pd.DataFrame
    shape: tuple[str, ...]
    along: str
    distance: float
    solver: str
    _grid: SignalGrid

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates and the fit against the portfolios' mean beta."""
        ax, grid, means = one_panel(ax), self._grid, self.curve.columns[0]
        margin = grid.margin(self.along)
        for position, line in enumerate(grid.lines(margin)):
            part, style, name = self.curve.iloc[line], line_style(position), "Fit"
            if len(grid.names) > 1:
                other = part.index.droplevel(self.along)
                name = plot_label(f"Fit at {other.name} {grid.noun} {other[0]:.3g}")
            ax.plot(part[means], part["fit"], label=name, **style)
            dots = None if position else "Estimate"
            ax.plot(part[means], part["estimate"], "o", color=style["color"], label=dots)
        title = f"Closest {' and '.join(self.shape)} curve"
        return finish(ax, title=title, x=f"Mean of {grid.subject(margin)}", y="Average return")

    def _describe(self) -> Description:
        shape = " and ".join(self.shape)
        largest = (self.curve["fit"] - self.curve["estimate"]).abs().max()
        return Description(
            title=f"Closest {shape} curve in {self._grid.subject(self._grid.margin(self.along))}",
            facts=[("Weighted squared distance", self.distance), ("Solver", self.solver)],
            tables={"Curve": self.curve},
            conclusion=f"Making the curve {shape} moves no point by more than {display(largest)}, "
            "which is a description and not a test.",
        )


def fit_shape(
    path: CurvePath, variances: Array, shape: Any, margin: int, solver: SolverSpec
) -> ShapeFit:
    """Minimize sum (m - estimate)^2 / variance over curves m of the given shapes."""
    listed = shape if isinstance(shape, list | tuple) and shape else [shape]
    shapes = tuple(dict.fromkeys(check_choice("shape", item, _SHAPES) for item in listed))
    if variances.min() <= 0:
        raise InputError(
            "Every grid point must have a positive variance for a shape fit; received "
            f"{received(variances.min())}."
        )
    estimate, betas = path.returns.mean(axis=0), path.betas[margin].mean(axis=0)
    lines = path.grid.lines(margin)
    # Points that always share a portfolio have one mean beta, and share one coefficient.
    fresh = np.diff(betas[lines], prepend=-np.inf) > 0
    groups = np.empty(len(betas), dtype=int)
    groups[lines.ravel()] = fresh.cumsum() - 1
    design = np.eye(fresh.sum())[groups]
    knots = [line[new] for line, new in zip(lines, fresh, strict=True)]
    constraints = [_constraint(name, design, betas, knots) for name in shapes]
    program = Program(
        design,
        estimate,
        constraints=[item for item in constraints if len(item.rows)],
        intercept=False,
        sample_weight=variances.min() / variances,
        names=[f"point {j + 1}" for j in range(design.shape[1])],
        step="shape",
    )
    solution = solve(program, solver=solver)
    fit = solution.coef[groups]
    return ShapeFit(
        curve=pd.DataFrame(
            {f"mean_{path.grid.noun}": betas, "estimate": estimate, "fit": fit}, path.grid.index
        ),
        shape=shapes,
        along=path.grid.names[margin],
        distance=float(np.sum((fit - estimate) ** 2 / variances)),
        solver=solution.solver,
        programs={"shape": program},
        _grid=path.grid,
    )


def _constraint(name: str, design: Array, betas: Array, knots: Sequence[Array]) -> LinearConstraint:
    order, sign = _SHAPES[name]
    parts = []
    for points in knots:
        rises = np.diff(design[points], axis=0)
        parts.append(
            rises if order == 1 else np.diff(rises / np.diff(betas[points])[:, None], axis=0)
        )
    rows = np.pad(sign * np.vstack(parts), ((0, 0), (0, 2)))
    return LinearConstraint(name, rows, np.zeros(len(rows), dtype=bool))
