"""The convex program behind every estimation step."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from convexinf.data.inputs import as_array, is_constant
from convexinf.deferred import cp
from convexinf.errors import InputError, received
from convexinf.options import Array, check_flag, check_number
from convexinf.programs.constraints import (
    Constraints,
    FunctionConstraint,
    LinearRows,
    bind_constraints,
    stack_rows,
)
from convexinf.programs.cvxpy_form.affine import as_linear
from convexinf.programs.losses import Loss, Squared
from convexinf.programs.penalties import Penalty, column_values
from convexinf.text import count, listing, printable

if TYPE_CHECKING:
    from convexinf.programs.cvxpy_form.statement import Statement
    from convexinf.programs.scaling import Scaling


class Program:
    """Minimize ``mean(loss(y - intercept - X b)) + strength * penalty(w * b)`` under constraints.

    A program holds plain arrays and fixed tuning. `Model` builds one from labelled data, and
    `solve` solves one.

    Parameters
    ----------
    X : array of shape (n, p)
        p may be 0.
    y : array of shape (n,)
        Paired with X by position.
    loss : Loss, optional
        `Squared()` by default.
    penalty : Penalty, optional
        With a numeric strength.
    constraints : str, callable or a list of them, optional
        As for `Model`.
    intercept : bool
        It is never penalized.
    sample_weight : array of shape (n,), optional
        Makes the mean, and the standard deviations in the penalty, weighted.
    linear : array of shape (p,), optional
        Adds ``linear @ b`` to the objective.
    names : sequence of str, optional
        By default x1, x2 and so on.
    step : str
        What errors call this program.

    Attributes
    ----------
    strength : float
    weights : array of shape (p,)
        w, including the standard deviations if the penalty standardizes. Zero without a penalty.
    sample_weight : array or None
        Rescaled to have mean 1.

    See Also
    --------
    solve, Model, compare_solvers

    Examples
    --------
    >>> ci.Program([[1], [2], [3]], [1, 3, 2], loss=ci.Absolute(), constraints="x1 <= 0")
    Program('fit': Absolute(), 3 rows, 1 column, 1 constraint)
    """

    scaling: Scaling | None = None  # set on the rescaled copy that solvers receive
    start: Array | None = None  # the slopes and then the intercept, as a hint to solvers

    def __init__(
        self,
        X: Any,
        y: Any,
        *,
        loss: Loss | None = None,
        penalty: Penalty | None = None,
        constraints: Constraints = None,
        intercept: bool = True,
        sample_weight: Any = None,
        linear: Any = None,
        names: Sequence[str] | None = None,
        step: str = "fit",
    ) -> None:
        self.X, self.y = as_array("X", X, ndim=(2,)), as_array("y", y)
        n, p = self.X.shape
        if n != len(self.y) or n == 0:
            raise InputError(
                f"X and y must have the same number of rows, at least 1; received {n} and "
                f"{len(self.y)}."
            )
        self.names = _checked_names(names, p)
        self.loss = check_loss(loss)
        low, high, rule = self.loss._outcomes
        if rule and not low <= self.y.min() <= self.y.max() <= high:
            raise InputError(
                f"y must be {rule} under {self.loss!r}; received values from {self.y.min():g} to "
                f"{self.y.max():g}."
            )
        self.intercept = check_flag("intercept", intercept)
        self.sample_weight = _unit_mean_weights(sample_weight, n)
        self.linear = None if linear is None else column_values("linear", linear, self.names, None)
        self.constraints = bind_constraints(constraints, self.names)
        self.step = step
        self.penalty, self.strength, self.weights = None, 0.0, np.zeros(p)
        if penalty is not None:
            self.penalty = check_penalty(penalty)._bound(self.names, self.moments[1])
            self.strength = check_number("In a Program, the penalty's strength", penalty.strength)
            self.weights = penalty._weights_for(self.names, self.moments[1])

    @functools.cached_property
    def moments(self) -> tuple[Array, Array]:
        """The weighted mean and standard deviation of each column; a constant's is exactly 0."""
        return column_moments(self.X, self.sample_weight)

    @property
    def linear_rows(self) -> LinearRows | None:
        """The constraints as ``rows @ (coef, intercept, 1) <= 0``, or None if one is not affine.

        The answer has `rows`, `equal` to mark the equalities, and `owner`, the position of each
        row's constraint. A constraint function is called each time.
        """
        linear = self._linearized()
        return linear._stacked if linear._is_linear else None

    @functools.cached_property
    def _stacked(self) -> LinearRows:
        """The rows of those constraints that are not functions."""
        return stack_rows(self.constraints, len(self.names))

    @property
    def _is_linear(self) -> bool:
        return FunctionConstraint not in map(type, self.constraints)

    def _linearized(self) -> Program:
        """Return this program with rows in place of its constraint functions, if all are affine."""
        if self._is_linear or self.scaling is not None or not isinstance(self.X, np.ndarray):
            return self
        constraints = [
            as_linear(item, self.X, self.names, self.intercept)
            if isinstance(item, FunctionConstraint)
            else item
            for item in self.constraints
        ]
        return self if None in constraints else self._replace(constraints=tuple(constraints))

    @property
    def problem(self) -> cp.Problem:
        """The program as a new CVXPY problem, with variables named "coef" and "intercept"."""
        return self.to_cvxpy().problem

    def to_cvxpy(self, strength: float | None = None) -> Statement:
        """State the program in CVXPY, at its own strength or another.

        The answer has `problem`, the expressions `coef` and `intercept`, and `set_strength`.
        """
        from convexinf.programs.cvxpy_form.statement import Statement

        return Statement(self, self.strength if strength is None else strength)

    def objective(
        self, coef: Array, intercept: float = 0.0, strength: float | None = None
    ) -> float:
        """Evaluate the objective at these coefficients, ignoring the constraints."""
        total = self.mean_loss(coef, intercept)
        if self.linear is not None:
            total += float(self.linear @ coef)
        if self.penalty is not None and len(coef):
            weighted = np.where(coef == 0, 0.0, self.weights) * coef
            level = self.strength if strength is None else strength
            total += level * self.penalty.value(weighted)
        return total

    def mean_loss(self, coef: Array, intercept: float = 0.0) -> float:
        """Evaluate the weighted mean loss at these coefficients."""
        losses = self.loss.value_at(self.y, intercept + self.X @ coef)
        return float(np.mean(losses if self.sample_weight is None else self.sample_weight * losses))

    def with_strength(self, strength: float) -> Program:
        """Return this program at another strength."""
        level = check_number("strength", strength, 0)
        penalty = self.penalty and self.penalty._replace(strength=level)
        return self._replace(strength=level, penalty=penalty)

    def to_dict(self) -> dict[str, Any]:
        """Describe the program for JSON, without its data."""
        return {
            "step": self.step,
            "rows": len(self.y),
            "columns": len(self.names),
            "loss": repr(self.loss),
            "penalty": None if self.penalty is None else repr(self.penalty),
            "intercept": self.intercept,
            "weighted": self.sample_weight is not None,
            "constraints": [item.label for item in self.constraints],
        } | ({} if self.linear is None else {"linear": True})

    def _columns(self, kept: Array, **changes: Any) -> Program:
        """Do as `_replace`, keeping the names and weights of the marked columns alone."""
        names = tuple(itertools.compress(self.names, kept.tolist()))
        return self._replace(names=names, weights=self.weights[kept], **changes)

    def _replace(self, **changes: Any) -> Program:
        """Copy with some attributes changed, without checking them."""
        other = object.__new__(Program)
        other.__dict__.update(self.__dict__)
        if "X" in changes or "sample_weight" in changes:
            other.__dict__.pop("moments", None)
        if "constraints" in changes or "names" in changes:
            other.__dict__.pop("_stacked", None)
        other.__dict__.update(changes)
        return other

    def __repr__(self) -> str:
        objective = repr(self.loss) + ("" if self.penalty is None else f" + {self.penalty!r}")
        objective += " + linear term" * (self.linear is not None)
        size = f"{count(len(self.y), 'row')}, {count(len(self.names), 'column')}"
        limits = f", {count(len(self.constraints), 'constraint')}" if self.constraints else ""
        return printable(f"Program({self.step!r}: {objective}, {size}{limits})")


class Programs(Mapping[str, Program]):
    """Programs by step name. A step that was solved in a batch is built only when asked for.

    Parameters
    ----------
    steps : mapping
        Each value is a program, or a picklable function without arguments that returns one.
    """

    def __init__(self, steps: Mapping[str, Program | Callable[[], Program]]) -> None:
        self._steps = dict(steps)

    @classmethod
    def of_each(cls, results: Mapping[Any, Any], name: str) -> Programs:
        """Gather the results' programs. `name` is a format with the step, and a result's key."""
        return cls(
            {
                name.format(step, key): functools.partial(result.programs.__getitem__, step)
                for key, result in results.items()
                for step in result.programs
            }
        )

    def __getitem__(self, name: str) -> Program:
        step = self._steps[name]
        return step if isinstance(step, Program) else step()

    def __contains__(self, name: object) -> bool:
        return name in self._steps

    def __iter__(self) -> Iterator[str]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def __repr__(self) -> str:
        return f"Programs({listing(map(repr, self._steps))})"


def column_moments(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """Return each column's weighted mean and standard deviation, for weights of mean 1."""
    n = values.shape[0]
    shares = np.full(n, 1 / n) if weights is None else weights / n
    with np.errstate(all="ignore"):
        mean = shares @ values
        if weights is None and values.shape[1] <= 32:
            squares = (values.T @ values).diagonal() / n  # the quickest pass
        else:
            squares = shares @ (values * values)
        variance = squares - mean * mean
        if not isinstance(values, np.ndarray):  # a sparse design is never centred
            return mean, np.sqrt(np.maximum(variance, 0.0))
        deviation = np.sqrt(variance)
    # That shortcut fails for a column far from zero, or in units whose squares overflow.
    sound = (variance > 1e-2 * squares + 1e-200) & (squares < 1e200)
    if not sound.all():
        part, shares = values[:, ~sound][shares > 0], shares[shares > 0]
        centered = part - shares @ part
        size = np.abs(centered).max(axis=0) + 1e-300
        deviation[~sound] = size * np.sqrt(shares @ (centered / size) ** 2) * ~is_constant(part)
    return mean, deviation


def check_loss(loss: object) -> Loss:
    """Require an instance of a loss, with None meaning `Squared()`."""
    if not (loss is None or isinstance(loss, Loss)):
        raise InputError(
            "loss must be an instance of Loss, such as Squared() or Quantile(0.05); "
            f"received {received(loss)}."
        )
    return Squared() if loss is None else loss


def check_penalty(penalty: object) -> Penalty:
    """Require an instance of a penalty."""
    if not isinstance(penalty, Penalty):
        raise InputError(
            "penalty must be None or an instance of Penalty, such as Lasso(0.1); "
            f"received {received(penalty)}."
        )
    return penalty


def _checked_names(names: Any, p: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{j + 1}" for j in range(p))
    listed = isinstance(names, Iterable) and not isinstance(names, str)
    checked = tuple(map(str, names)) if listed else ()
    if not listed or len(checked) != p or len(set(checked)) != p:
        raise InputError(f"names must be {p} distinct names; received {received(names)}.")
    return checked


def _unit_mean_weights(sample_weight: Any, n: int) -> Array | None:
    if sample_weight is None:
        return None
    weights = as_array("sample_weight", sample_weight)
    if len(weights) != n:
        raise InputError(f"sample_weight must have {n} entries; received {len(weights)}.")
    if weights.min() < 0 or weights.max() == 0:
        raise InputError(
            "sample_weight must be non-negative and not all zero; received values from "
            f"{weights.min():g} to {weights.max():g}."
        )
    weights = weights / weights.max()
    return weights / weights.mean()
