"""Penalties: functions of the weighted coefficients u_j = w_j b_j."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from convexinf.deferred import cp
from convexinf.errors import InputError, received
from convexinf.options import Array, check_choice, check_flag, check_int, check_number, find_name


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

    See Also
    --------
    Lasso, AdaptiveLasso, ElasticNet, GroupLasso, SCAD, MCP

    Examples
    --------
    Penalties add. If their strengths are all "bic" or all "cv", one strength is tuned for them.

    >>> ci.Lasso(0.1) + ci.GroupLasso(0.05, [["size", "value"]])
    Lasso(0.1) + GroupLasso(0.05, groups=...)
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
        return float(self.expression(cp.Constant(b)).value)

    def __add__(self, other: Penalty) -> Penalty:
        return PenaltySum(self, other) if isinstance(other, Penalty) else NotImplemented

    def __radd__(self, other: int) -> Penalty:
        return self if other == 0 else NotImplemented  # where `sum` starts

    def _weights_for(self, names: Sequence[str], spreads: Array | float = 1.0) -> Array:
        """Return w for these columns, times their spreads if this penalty standardizes."""
        weights = column_values("weights", self.weights, names, default=1.0)
        return weights * np.where(weights < np.inf, spreads, 1.0) if self.standardize else weights

    def _replace(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **changes)
        return other

    def _with_blocks(self, blocks: Mapping[str, Sequence[str]]) -> Self:
        """Return this penalty with the dummies in place of any categorical column it names."""
        if not is_by_name(self.weights):
            return self
        given = dict(self.weights).items()
        return self._replace(weights={n: w for name, w in given for n in blocks.get(name, [name])})

    def _bound(self, names: Sequence[str], spreads: Array) -> Penalty:
        """Return this penalty with everything that it names turned into column positions."""
        return self._replace(weights=column_values("weights", self.weights, names, default=1.0))

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        """Return (other, m) with self(factor u) = m other(u[kept]) when u is zero elsewhere."""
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

    References
    ----------
    Tibshirani (1996), Journal of the Royal Statistical Society B 58.
    doi:10.1111/j.2517-6161.1996.tb02080.x

    Examples
    --------
    >>> X, y = [[1, 0], [2, 1], [3, 1], [4, 0]], [2, 4, 6, 8]
    >>> ci.Model(penalty=ci.Lasso(0.1)).fit(X, y).coef.round(2).tolist()
    [1.91, 0.0]
    """

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the sum of absolute values."""
        return cp.norm1(b)

    def value(self, b: Array) -> float:
        """Return the sum of absolute values."""
        return float(np.abs(b).sum())

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        return self, factor


class LearnedLasso(Lasso):
    """A lasso whose weights a `Model` learns from the data, and then `reweight` times again."""

    reweight: int

    def _bound(self, names: Sequence[str], spreads: Array) -> Penalty:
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
        The power of the pilot's size, above 0 and below 10.
    reweight : int
        How many more times to fit, each with the last fit as its pilot.

    References
    ----------
    Zou (2006), Journal of the American Statistical Association 101. doi:10.1198/016214506000000735

    Examples
    --------
    >>> X, y = [[1, 0], [2, 1], [3, 1], [4, 0]], [2, 4, 6, 8]
    >>> ci.Model(penalty=ci.AdaptiveLasso(0.1)).fit(X, y).coef.round(2).tolist()
    [1.96, 0.0]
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

    References
    ----------
    Zou and Hastie (2005), Journal of the Royal Statistical Society B 67.
    doi:10.1111/j.1467-9868.2005.00503.x

    Examples
    --------
    >>> X, y = [[1, 0], [2, 1], [3, 1], [4, 0]], [2, 4, 6, 8]
    >>> ci.Model(penalty=ci.ElasticNet(0.1, 0.5)).fit(X, y).coef.round(2).tolist()
    [1.86, 0.0]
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
        return self.l1_ratio * cp.norm1(b) + (1 - self.l1_ratio) / 2 * cp.sum_squares(b)

    def value(self, b: Array) -> float:
        """Return the mix of absolute values and squares."""
        return float(self.l1_ratio * np.abs(b).sum() + (1 - self.l1_ratio) / 2 * (b @ b))

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        linear, square = self.l1_ratio * factor, (1 - self.l1_ratio) * factor**2
        return self._replace(l1_ratio=linear / (linear + square)), linear + square


class PenaltySum(Penalty):
    """``first + second``, each with its own weights. The sum's strength multiplies both.

    That strength is 1 if theirs are numbers, and otherwise the rule that they share.
    """

    _shares: list[float]  # of each part, once bound
    _ratios: list[Array]  # each part's weights over the sum's

    def __init__(self, first: Penalty, second: Penalty) -> None:
        self.first, self.second = first, second
        rules = {p.strength if isinstance(p.strength, str) else 1.0 for p in self._parts}
        if len(rules) > 1:
            raise InputError(
                "A sum of penalties has one strength to tune, so its parts must all have numbers "
                f"or all the same rule; received {self!r}. With a rule, weights= sets their ratio."
            )
        if any(isinstance(part, LearnedLasso) for part in self._parts):
            raise InputError(f"A sum's parts must not learn their weights; received {self!r}.")
        super().__init__(rules.pop(), standardize=False)

    @property
    def _parts(self) -> tuple[Penalty, Penalty]:
        return self.first, self.second

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the sum of the parts."""
        terms = zip(self._shares, self._parts, self._ratios, strict=True)
        return sum(share * part.expression(cp.multiply(ratio, b)) for share, part, ratio in terms)

    def value(self, b: Array) -> float:
        """Return the sum of the parts."""
        terms = zip(self._shares, self._parts, self._ratios, strict=True)
        return sum(share * part.value(ratio * b) for share, part, ratio in terms)

    def _weights_for(self, names: Sequence[str], spreads: Array | float = 1.0) -> Array:
        return np.asarray(np.maximum(*(part._weights_for(names, spreads) for part in self._parts)))

    def _with_blocks(self, blocks: Mapping[str, Sequence[str]]) -> Self:
        first, second = (part._with_blocks(blocks) for part in self._parts)
        return self._replace(first=first, second=second)

    def _bound(self, names: Sequence[str], spreads: Array) -> Penalty:
        largest = self._weights_for(names, spreads)
        used, ratios = (largest > 0) & (largest < np.inf), np.zeros((2, len(names)))
        np.divide(
            [p._weights_for(names, spreads) for p in self._parts], largest, ratios, where=used
        )
        first, second = (part._bound(names, spreads) for part in self._parts)
        shares = [1.0 if isinstance(p.strength, str) else p.strength for p in self._parts]
        return self._replace(first=first, second=second, _shares=shares, _ratios=list(ratios))

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        sizes = [float(ratio[kept].max()) or 1.0 for ratio in self._ratios]
        (first, a), (second, b) = (
            part._rescaled(factor * size, kept)
            for part, size in zip(self._parts, sizes, strict=True)
        )
        shares = np.multiply(self._shares, [a, b])
        total = float(shares.sum()) or 1.0
        ratios = [ratio[kept] / size for ratio, size in zip(self._ratios, sizes, strict=True)]
        changes = {"first": first, "second": second, "_shares": list(shares / total)}
        return self._replace(**changes, _ratios=ratios), total

    def __repr__(self) -> str:
        parts = f"{self.first!r} + {self.second!r}"
        return parts if self.strength in (1, "bic", "cv") else f"{self.strength:.6g} * ({parts})"


class _RescaledPenalty(Penalty):
    def __init__(self, inner: Penalty, factor: float, kept: Array, multiplier: float) -> None:
        self.inner, self.factor, self.kept, self.multiplier = inner, factor, kept, multiplier

    def expression(self, b: cp.Expression) -> cp.Expression:
        if not self.kept.all():  # a dropped column reads the zero in front
            b = cp.hstack([np.zeros(1), b])[np.cumsum(self.kept) * self.kept]
        return self.inner.expression(self.factor * b) / self.multiplier


def is_by_name(given: object) -> bool:
    """Tell whether values are given by column name, rather than in order."""
    labelled = isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex)
    return labelled or isinstance(given, Mapping)


def column_values(argument: str, given: Any, names: Sequence[str], default: float | None) -> Array:
    """Give one number for each column, from a sequence or from a mapping by name.

    With a default they are weights, which are never negative; without one, finite coefficients.
    """
    values = np.full(len(names), np.nan if default is None else default)
    if given is None and default is not None:
        return values
    by_name = is_by_name(given)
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
