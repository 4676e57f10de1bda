"""Constraints on the coefficients, stated in the user's units whatever the solver sees."""

from __future__ import annotations

import functools
import operator
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from convexinf.deferred import cp, sparse
from convexinf.errors import InputError, received
from convexinf.options import Array, find_name
from convexinf.programs.parsing import parse_linear


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The `b` that a constraint function receives: CVXPY expressions in the user's units.

    ``b["size"]`` is one coefficient and ``b[["size", "value"]]`` a vector of them.

    Attributes
    ----------
    all, intercept, fitted
        The slopes, the intercept, and ``intercept + X @ all``.
    names : tuple of str
    """

    all: cp.Expression
    intercept: cp.Expression
    fitted: cp.Expression
    names: tuple[str, ...]

    def __getitem__(self, name: str | Sequence[str]) -> cp.Expression:
        if isinstance(name, list | tuple):
            return self.all[[find_name("b[...]", item, self.names) for item in name]]
        if name == "intercept" and name not in self.names:
            return self.intercept
        return self.all[find_name("b[...]", name, self.names)]


@dataclass(frozen=True, eq=False)
class LinearConstraint:
    """``rows @ (b, intercept, 1) <= 0``, or ``== 0`` in the rows marked by `equal`."""

    label: str
    rows: Array
    equal: Array


@dataclass(frozen=True, eq=False)
class FunctionConstraint:
    """A function of `Coefficients` that returns one CVXPY constraint or several."""

    label: str
    function: Callable[[Coefficients], Any]

    def state(self, b: Coefficients) -> list[cp.Constraint]:
        """Call the function and check what it returns."""
        returned = self.function(b)
        stated = list(returned) if isinstance(returned, Iterable) else [returned]
        if isinstance(returned, cp.Expression) or not all(
            isinstance(item, cp.Constraint) for item in stated
        ):
            raise InputError(
                f"The constraint {self.label!r} must return CVXPY constraints; "
                f"received {received(returned)}."
            )
        if not all(item.is_dcp() for item in stated):
            raise InputError(
                f"The constraint {self.label!r} must be convex by CVXPY's rules; received a "
                "non-convex one. Only convex <= concave and affine == affine are allowed."
            )
        # These cones are comparisons by another name, and so can become rows and have multipliers.
        signs = {cp.NonNeg: operator.ge, cp.Zero: operator.eq}
        return [signs[type(c)](c.expr, 0) if type(c) in signs else c for c in stated]

    def __reduce__(self) -> tuple[Any, ...]:
        # Results must pickle even when the constraint is a lambda.
        import cloudpickle

        return _restore, (self.label, cloudpickle.dumps(self.function))


def _restore(label: str, function: bytes) -> FunctionConstraint:
    return FunctionConstraint(label, pickle.loads(function))


Constraint: TypeAlias = LinearConstraint | FunctionConstraint
ConstraintSpec: TypeAlias = str | Callable[[Coefficients], Any] | Constraint
Constraints: TypeAlias = ConstraintSpec | Iterable[ConstraintSpec] | None


class LinearRows(NamedTuple):
    """The rows of several `LinearConstraint`s, and the position of each row's constraint.

    `rows` is sparse where the program's X is.
    """

    rows: Array
    equal: Array
    owner: Array

    @property
    def normals(self) -> Array:
        """The left sides of ``normals @ (b, intercept) <= limits``."""
        return self.rows[:, :-1]

    @property
    def limits(self) -> Array:
        """The right sides."""
        last = self.rows[:, -1:]
        return 0.0 - (last if isinstance(last, np.ndarray) else last.toarray())[:, 0]

    def excess(self, coef: Array, intercept: Any) -> Array:
        """Return the rows' left sides, equalities in absolute value, for a fit or for a path."""
        point = np.ones((*coef.shape[:-1], coef.shape[-1] + 2))
        point[..., :-2], point[..., -2] = coef, intercept
        values = (self.rows @ point.T).T
        return np.where(self.equal, np.abs(values), values)

    def split(self, labels: Sequence[str]) -> list[LinearConstraint]:
        """Invert `stack_rows`. A position that owns no row gets an empty constraint."""
        edges = np.searchsorted(self.owner, np.arange(len(labels) + 1)).tolist()
        return [
            LinearConstraint(label, self.rows[start:stop], self.equal[start:stop])
            for label, start, stop in zip(labels, edges, edges[1:], strict=False)
        ]


def stack_rows(constraints: Sequence[Constraint], p: int) -> LinearRows:
    """Gather the rows of the linear ones among constraints on p slopes and an intercept."""
    linear = {i: item for i, item in enumerate(constraints) if isinstance(item, LinearConstraint)}
    if not linear:
        return LinearRows(np.zeros((0, p + 2)), np.zeros(0, dtype=bool), np.zeros(0, dtype=int))
    blocks, marks = zip(*((item.rows, item.equal) for item in linear.values()), strict=True)
    if all(isinstance(block, np.ndarray) for block in blocks):
        rows = np.concatenate(blocks, dtype=float)
    else:
        rows = sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    return LinearRows(rows, np.concatenate(marks), np.repeat(list(linear), list(map(len, marks))))


def declare_constraints(constraints: Constraints) -> tuple[str | Constraint, ...]:
    """Check the kinds of one constraint or several, before the column names are known."""
    if constraints is None:
        return ()
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping)
    items: list[Any] = list(constraints) if several else [constraints]  # type: ignore[arg-type]
    declared: list[str | Constraint] = []
    for position, item in enumerate(items, 1):
        if isinstance(item, str | LinearConstraint | FunctionConstraint):
            declared.append(item)
        elif callable(item):
            name = getattr(item, "__name__", "<lambda>")
            label = f"constraint {position}" if name == "<lambda>" else name
            declared.append(FunctionConstraint(label, item))
        else:
            raise InputError(
                f"constraints must be strings or functions of b; received {received(item)}."
            )
    return tuple(declared)


def bind_constraints(constraints: Constraints, names: Sequence[str]) -> tuple[Constraint, ...]:
    """Parse the strings among the constraints over these column names."""
    declared, columns = declare_constraints(constraints), tuple(names)
    return tuple(_parsed(item, columns) if isinstance(item, str) else item for item in declared)


@functools.lru_cache(maxsize=256)  # rolling fits bind the same strings again and again
def _parsed(text: str, names: tuple[str, ...]) -> LinearConstraint:
    rows, equal = map(np.array, zip(*parse_linear(text, names), strict=True))
    rows.flags.writeable = equal.flags.writeable = False
    return LinearConstraint(text, rows, equal)
