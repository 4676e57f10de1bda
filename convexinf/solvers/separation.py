"""Perfect separation: a direction in which a likelihood rises for ever, so that no fit is best."""

from __future__ import annotations

import numpy as np

from convexinf.deferred import optimize
from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.feasibility import Feasibility
from convexinf.text import listing

_FIRM = 1e-2  # at any solver's answer, a separated row's weighted slope is far smaller


def check_separation(
    program: Program, solver: str, strength: float, answer: tuple[Array, float] | None = None
) -> None:
    """Raise an error that names the columns of a scaled program that separate its outcome.

    A linear program decides (Konis, 2007). A solver's `answer` usually shows that it need not run.
    """
    (low, high, bounded), y, n = program.loss._outcomes, program.y, len(program.y)
    if not bounded or program.linear is not None:
        return
    sides = 1.0 * (y == high) - (y == low)  # the way in which a row's loss falls for ever
    free = np.append((program.weights == 0) | (strength == 0), program.intercept)
    weights = np.ones(n) if program.sample_weight is None else program.sample_weight
    used, point = weights > 0, np.zeros(len(free))
    if answer is not None:
        point = np.append(*answer)
        slopes = program.loss.slope_at(y, point[-1] + program.X @ point[:-1])
        firm = _design(program, free)[np.where(sides == 0, used, weights * np.abs(slopes) > _FIRM)]
        if np.linalg.eigvalsh(firm.T @ firm).min(initial=np.inf) > 1e-10 * n:
            return
    if (direction := _direction(program, sides, used, free)) is None:
        return
    # A column that only sharpens a separation by others should not be blamed.
    main = np.append(np.abs(direction[:-1]) > 0.1 * np.abs(direction[:-1]).max(initial=0), free[-1])
    if direction[~main].any() and (plainer := _direction(program, sides, used, main)) is not None:
        direction = plainer
    far = point + 1e4 * direction
    if not (program._is_linear or Feasibility(program).violation(far[:-1], far[-1]) <= 1e-2):
        return  # a constraint that is not linear stands in the way
    names = [name for name, part in zip(program.names, direction, strict=False) if abs(part) > 1e-7]
    advice = (
        "There is perfect separation: in some rows y is predicted without error by "
        f"{listing(names, 6)}, so the fit improves for ever as the coefficients grow. Penalize or "
        "bound them, or leave out those columns or rows."
    )
    if np.ptp(y[used]) == 0:
        advice = f"y is {y[used][0]:g} in every row, which no finite coefficients predict."
    raise SolverError(f"Step {program.step!r}: {advice}", program.step, solver, "separated")


def _design(program: Program, free: Array) -> Array:
    """Return the marked columns, of which the last is the constant."""
    return np.column_stack([program.X[:, free[:-1]], np.ones((len(program.y), int(free[-1])))])


def _direction(program: Program, sides: Array, used: Array, free: Array) -> Array | None:
    """Return the shortest direction in the free columns that helps some rows and harms none."""
    linear, design, sides = program._stacked, _design(program, free)[used], sides[used]
    signed, k = design * (sides + (sides == 0))[:, None], design.shape[1]
    rows = np.vstack([signed, -linear.normals[:, free], sides @ design])
    lowest = np.append(np.zeros(len(rows) - 1), len(design))
    highest = np.where(np.concatenate([sides == 0, linear.equal, [False]]), 0.0, np.inf)
    both = np.hstack([rows, -rows])  # on the parts of each sign
    limits = optimize.LinearConstraint(both, lowest, highest)
    if not k or (found := optimize.milp(np.ones(2 * k), constraints=limits).x) is None:
        return None
    direction = np.zeros(len(free))
    direction[free] = (found[:k] - found[k:]) / found.max()
    return direction
