"""Penalties: functions of the weighted coefficients u_j = w_j b_j."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from convexinf.errors import InputError, received
from convexinf.options import Array, check_choice, check_flag, check_int, check_number, find_name

if TYPE_CHECKING:
    import cvxpy as cp


class Penalty:
    """Base of the penalties: ``strength * expression(w * b)``. A new one defines `expression`.

    Parameters
    ----------
    strength : float, "bic" or "cv"
        A number, or the rule by which a `Model` chooses one.
    weights : sequence or mapping, optional
        w, for every column in order or for some by name; the others get 1. Zero leaves a column
        unpenalized and infinity drops it.
    standardize : bool
        Multiply w_j by the standard deviation of column j (divisor n).
    """

    strength: float | str = 1.0
    weights: Any = None
    standardize: bool = True
    _shown: tuple[str, ...] = ()  # further options in the repr, as formats of the penalty

    def __init__(
        self, strength: float | str = "bic", *, weights: Any = None, standardize: bool = True
    ) -> None:
        if isinstance(strength, str):
            self.strength = check_choice("strength, if not a number,", strength, ("bic", "cv"))
        else:
            self.strength = check_number("strength", strength, 0)
        self.weights = copy.copy(weights)
        self.standardize = check_flag("standardize", standardize)

    def __init_subclass__(cls) -> None:
        # A new expression must not inherit shortcuts that hold only for its parent's.
        if "expression" in vars(cls):
            for name in {"value", "_rescaled"} - set(vars(cls)):
                setattr(cls, name, vars(Penalty)[name])

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the convex penalty of the vector of weighted coefficients, as a CVXPY scalar."""
        raise InputError(
            f"penalty must define expression(b); received {type(self).__name__}, without one."
        )

    def value(self, b: Array) -> float:
        """Return the penalty of the weighted coefficients, as a number."""
        import cvxpy as cp

        return float(self.expression(cp.Constant(b)).value)

    def _replace(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **changes)
        return other

    def _with_blocks(self, blocks: Mapping[str, Sequence[str]]) -> Self:
        """Return this penalty with the dummies in place of any categorical column it names."""
        if not _is_by_name(self.weights):
            return self
        given = dict(self.weights).items()
        return self._replace(weights={n: w for name, w in given for n in blocks.get(name, [name])})

    def _bound(self, names: Sequence[str]) -> Penalty:
        """Return this penalty with everything that it names turned into column positions."""
        return self._replace(weights=column_values("weights", self.weights, names, default=1.0))

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        """Return (other, m) with self(factor u) = m other(u[kept]) when u is zero elsewhere."""
        import cvxpy as cp

        point = factor * np.where(kept, np.cos(np.arange(len(kept))), 0.0)
        with np.errstate(all="ignore"):
            # Not through `value`: a malformed expression is reported when the program is stated.
            value = getattr(self.expression(cp.Constant(point)), "value", 0.0)
        typical = float(np.abs(value).sum())
        multiplier = typical / kept.sum() if 0 < typical < np.inf else 1.0
        return _RescaledPenalty(self, factor, kept, multiplier), multiplier

    def __repr__(self) -> str:
        parts = [f"{self.strength!r}" if isinstance(self.strength, str) else f"{self.strength:.6g}"]
        parts += [text.format(self) for text in self._shown]
        if self.weights is not None and not np.all(np.asarray(self.weights, dtype=object) == 1):
            parts.append("weights=...")
        if not self.standardize:
            parts.append("standardize=False")
        return f"{type(self).__name__}({', '.join(parts)})"


class Lasso(Penalty):
    """``strength * sum_j w_j |b_j|``. See `Penalty` for the parameters.

    With ``standardize=False`` the strength is scikit-learn's `alpha`, for `Squared` (its `Lasso`)
    and for `Quantile` (its `QuantileRegressor`).
    """

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the sum of absolute values."""
        import cvxpy as cp

        return cp.norm1(b)

    def value(self, b: Array) -> float:
        """Return the sum of absolute values."""
        return float(np.abs(b).sum())

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        return self, factor


class LearnedLasso(Lasso):
    """A lasso whose weights a `Model` learns from the data, and then `reweight` times again."""

    reweight: int

    def _bound(self, names: Sequence[str]) -> Penalty:
        raise InputError(
            f"penalty must have fixed weights in a Program; received {type(self).__name__}. "
            "Fit it through Model, which learns the weights."
        )


class AdaptiveLasso(LearnedLasso):
    """The lasso with w_j divided by ``|s_j pilot_j|^exponent`` (Zou, 2006), learned by a `Model`.

    s_j is the standard deviation of column j if `standardize`, and 1 otherwise. A column whose
    pilot is zero is dropped.

    Parameters
    ----------
    strength, weights, standardize
        As for `Penalty`.
    pilot : "auto", "unpenalized", "lasso", sequence or mapping
        The first estimate, or its coefficients. "auto" is the unpenalized fit where that is well
        determined, and otherwise the lasso.
    exponent : float
    reweight : int
        How many more times to fit, each with the last fit as its pilot.
    """

    def __init__(
        self,
        strength: float | str = "bic",
        *,
        pilot: Any = "auto",
        exponent: float = 1.0,
        reweight: int = 0,
        weights: Any = None,
        standardize: bool = True,
    ) -> None:
        super().__init__(strength, weights=weights, standardize=standardize)
        if isinstance(pilot, str):
            check_choice("pilot, if not coefficients,", pilot, ("auto", "unpenalized", "lasso"))
        self.pilot = copy.copy(pilot)
        self.exponent = check_number("exponent", exponent, 0, 10, strict=True)
        self.reweight = check_int("reweight", reweight, 0, 100)


class ElasticNet(Penalty):
    """``strength * sum_j (l1_ratio |w_j b_j| + (1 - l1_ratio) (w_j b_j)^2 / 2)``.

    With ``standardize=False`` this is scikit-learn's `ElasticNet`. The two terms have different
    units, so `l1_ratio` is tied to the units of y.

    Parameters
    ----------
    strength, weights, standardize
        As for `Penalty`.
    l1_ratio : float
        From 0 (ridge) to 1 (lasso).
    """

    _shown = ("l1_ratio={0.l1_ratio:g}",)

    def __init__(
        self,
        strength: float | str = "bic",
        l1_ratio: float = 0.5,
        *,
        weights: Any = None,
        standardize: bool = True,
    ) -> None:
        super().__init__(strength, weights=weights, standardize=standardize)
        self.l1_ratio = check_number("l1_ratio", l1_ratio, 0, 1)

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the mix of absolute values and squares."""
        import cvxpy as cp

        return self.l1_ratio * cp.norm1(b) + (1 - self.l1_ratio) / 2 * cp.sum_squares(b)

    def value(self, b: Array) -> float:
        """Return the mix of absolute values and squares."""
        return float(self.l1_ratio * np.abs(b).sum() + (1 - self.l1_ratio) / 2 * (b @ b))

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        linear, square = self.l1_ratio * factor, (1 - self.l1_ratio) * factor**2
        return self._replace(l1_ratio=linear / (linear + square)), linear + square


class GroupLasso(Penalty):
    """``strength * sum_g sqrt(size of g) ||(w_j b_j) for j in g||``, which selects whole groups.

    Parameters
    ----------
    strength, weights, standardize
        As for `Penalty`.
    groups : mapping, sequence of lists, or sequence of labels, optional
        The column names in each group, or one group label for each column, in order or by column
        name. A column in no group is a group of its own, and so are the dummies of a categorical
        column together.
    """

    _members: list[Array]
    _factors: Array
    _shown = ("groups=...",)

    def __init__(
        self,
        strength: float | str = "bic",
        groups: Any = None,
        *,
        weights: Any = None,
        standardize: bool = True,
    ) -> None:
        super().__init__(strength, weights=weights, standardize=standardize)
        self.groups: Any = None
        if groups is None:
            return
        if not is_list_like(groups, allow_sets=False):
            raise InputError(
                "groups must list the columns of each group, or give each column a label; "
                f"received {received(groups)}."
            )
        if _is_by_name(groups) and not any(map(is_list_like, dict(groups).values())):
            labels = pd.Series(dict(groups)).map(str)
            groups = [part.index for _, part in labels.groupby(labels, sort=False)]
        self.groups = list(groups.values() if isinstance(groups, Mapping) else groups)
        if any(map(is_list_like, self.groups)):
            self.groups = [list(g) if is_list_like(g) else [g] for g in self.groups]

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the weighted sum of the groups' Euclidean norms."""
        import cvxpy as cp

        return self._factors @ cp.hstack([cp.norm2(b[group]) for group in self._members])

    def value(self, b: Array) -> float:
        """Return the weighted sum of the groups' Euclidean norms."""
        return float(self._factors @ [np.linalg.norm(b[group]) for group in self._members])

    def _with_blocks(self, blocks: Mapping[str, Sequence[str]]) -> Self:
        groups = self.groups or []
        if all(map(is_list_like, groups)):
            groups = [[n for name in group for n in blocks.get(name, [name])] for group in groups]
            taken = {name for group in groups for name in group}
            groups += [[name for name in block if name not in taken] for block in blocks.values()]
        return super()._with_blocks(blocks)._replace(groups=groups)

    def _bound(self, names: Sequence[str]) -> Penalty:
        if self.groups is None:
            raise InputError("groups must be given if no column is categorical; received None.")
        if all(is_list_like(group) for group in self.groups):
            lists = [[find_name("groups", name, names) for name in group] for group in self.groups]
        elif len(self.groups) == len(names):
            codes = pd.factorize(pd.Index(map(str, self.groups)))[0]
            lists = [np.flatnonzero(codes == code).tolist() for code in range(codes.max() + 1)]
        else:
            raise InputError(
                f"groups must have one label for each of the {len(names)} columns; "
                f"received {len(self.groups)}."
            )
        uses = np.bincount([j for group in lists for j in group], minlength=len(names))
        if (uses > 1).any():
            twice = names[int(uses.argmax())]
            raise InputError(f"groups must not overlap; received {twice!r} twice.")
        lists += [[j] for j in np.flatnonzero(uses == 0).tolist()]
        members = [np.array(group) for group in lists if group]
        factors = np.sqrt([len(group) for group in members])
        return super()._bound(names)._replace(_members=members, _factors=factors)

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        position = np.cumsum(kept) - 1
        left = np.array([kept[group].any() for group in self._members])
        members = [position[group[kept[group]]] for group in self._members if kept[group].any()]
        return self._replace(_members=members, _factors=self._factors[left]), factor


class _RescaledPenalty(Penalty):
    def __init__(self, inner: Penalty, factor: float, kept: Array, multiplier: float) -> None:
        self.inner, self.factor, self.kept, self.multiplier = inner, factor, kept, multiplier

    def expression(self, b: cp.Expression) -> cp.Expression:
        import cvxpy as cp

        if not self.kept.all():  # a dropped column reads the zero in front
            b = cp.hstack([np.zeros(1), b])[np.cumsum(self.kept) * self.kept]
        return self.inner.expression(self.factor * b) / self.multiplier


def _is_by_name(given: object) -> bool:
    labelled = isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex)
    return labelled or isinstance(given, Mapping)


def column_values(argument: str, given: Any, names: Sequence[str], default: float | None) -> Array:
    """Give one number for each column, from a sequence or from a mapping by name.

    With a default they are weights, which are never negative; without one, finite coefficients.
    """
    values = np.full(len(names), np.nan if default is None else default)
    if given is None and default is not None:
        return values
    by_name = _is_by_name(given)
    positions = [find_name(argument, name, names) for name in dict(given)] if by_name else None
    try:
        numbers = np.asarray(list(dict(given).values()) if by_name else given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be numbers; received {received(given)}.") from error
    if numbers.shape != (len(names if positions is None else positions),):
        raise InputError(
            f"{argument} must have one number for each of the {len(names)} columns; "
            f"received shape {numbers.shape}."
        )
    values[slice(None) if positions is None else positions] = numbers
    if not (usable := np.isfinite(values) if default is None else values >= 0).all():
        rule = "be finite for every column" if default is None else "not be negative or NaN"
        bad = int(usable.argmin())
        raise InputError(f"{argument} must {rule}; received {values[bad]} for {names[bad]!r}.")
    return values
