"""Finding a loss or a constraint that holds its own number for each row.

Such numbers stay behind when rows are drawn, split or rolled, and then meet the wrong rows.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from convexinf.deferred import cp
from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.programs.constraints import Coefficients, FunctionConstraint
from convexinf.programs.program import Program


def check_row_free(program: Program, purpose: str, *, shuffled: bool = False) -> None:
    """Refuse a program whose loss or constraints are tied to its rows.

    They must accept fewer rows or, if `shuffled`, give the same values on the rows in any order.
    """
    n, rng = len(program.y), np.random.default_rng(0)
    fitted = rng.uniform(1, 2, n) * (np.abs(program.y).mean() if program.loss._of_residual else 1)
    trials: dict[str, Callable[[Array], Array]] = {
        f"The constraint {item.label!r}": functools.partial(_sides, item, program.names, fitted)
        for item in program.constraints
        if isinstance(item, FunctionConstraint)
    }
    loss = program.loss._with_spread(lambda: 1.0)
    trials[f"The loss {loss!r}"] = lambda rows: loss.value_at(program.y[rows], fitted[rows])
    for name, values in trials.items():
        try:
            with np.errstate(all="ignore"):
                whole = np.sort(values(np.arange(n)))
                moved = np.sort(values(rng.permutation(n) if shuffled else np.arange((n + 1) // 2)))
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            found = f"fails on other rows ({error})"
        else:
            noise = 1e-12 * np.abs(whole).max(where=np.isfinite(whole), initial=0.0)
            if not shuffled or np.allclose(whole, moved, rtol=1e-9, atol=noise, equal_nan=True):
                continue
            found = "depends on the order of the rows"
        raise InputError(
            f"{name} must not hold a number for each row, since with {purpose} those would meet "
            f"other rows; received one that {found}. A loss can read y in "
            "expression_at(y, fitted), and a constraint on fixed rows can use their X @ b.all."
        )


def _sides(item: FunctionConstraint, names: tuple[str, ...], fitted: Array, rows: Array) -> Array:
    """Evaluate the relations of a constraint at the fitted values of these rows."""
    slopes = cp.Variable(len(names)) if names else cp.Constant(np.zeros(0))
    b = Coefficients(slopes, cp.Variable(), cp.Variable(len(rows), value=fitted[rows]), names)
    values = [np.zeros(0)]
    for part in item.state(b):
        variables = part.variables()
        if any(variable is b.fitted for variable in variables):
            for variable in variables:
                if variable.value is None:
                    variable.save_value(np.ones(variable.shape))
            comparison = isinstance(part, cp.constraints.Inequality | cp.constraints.Equality)
            values += [np.ravel(side.value) for side in ([part.expr] if comparison else part.args)]
    return np.concatenate(values)
