"""The checked options of a model, which is all that estimation and inference know of it."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Self

from convexinf.data.inputs import as_array
from convexinf.errors import InputError, received
from convexinf.models.categories import bind_to_dummies
from convexinf.models.tuning.folds import check_cv
from convexinf.options import Array, check_flag, check_int, check_number
from convexinf.programs import ElasticNet, Loss, Penalty, Program
from convexinf.programs.constraints import Constraints, declare_constraints
from convexinf.programs.program import check_loss, check_penalty
from convexinf.text import printable

_MAX_STRENGTHS = 10_000


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Declaration:
    """The base of `Model`, which documents these options and adds the methods that take data."""

    loss: Loss | None = None
    penalty: Penalty | None = None
    constraints: Constraints = None
    intercept: bool = True
    threshold: float | None = None
    refit: bool = False
    cv: Any = 5
    strengths: Any = 50

    def __post_init__(self) -> None:
        checked = {
            "loss": check_loss(self.loss),
            "constraints": declare_constraints(self.constraints),
            "intercept": check_flag("intercept", self.intercept),
            "refit": check_flag("refit", self.refit),
            "cv": check_cv(self.cv),
            "strengths": check_strengths(self.strengths),
        }
        if self.threshold is not None:
            checked["threshold"] = check_number("threshold", self.threshold, 0)
        penalty = None if self.penalty is None else check_penalty(self.penalty)
        if isinstance(penalty, ElasticNet) and penalty.l1_ratio == 0 and penalty.strength == "bic":
            raise InputError(
                "strength must be 'cv' or a number for ridge (l1_ratio=0), which selects no "
                "terms for BIC to count; received 'bic'."
            )
        self.__dict__.update(checked)

    @property
    def _rule(self) -> str | None:
        """The rule by which the data choose the strength, "bic" or "cv", if they do."""
        strength = getattr(self.penalty, "strength", None)
        return strength if isinstance(strength, str) else None

    def _for_columns(self, names: Sequence[str], blocks: Mapping[str, Sequence[str]]) -> Self:
        """Return this model for data whose categorical columns have these dummies."""
        if not blocks:
            return self
        penalty = self.penalty and self.penalty._with_blocks(blocks)
        constraints = bind_to_dummies(self.constraints, names, blocks)
        return dataclasses.replace(self, penalty=penalty, constraints=constraints)

    def _at_strength(self, strength: float | None) -> Self:
        """Return this model with its strength held fixed, unless that is None."""
        if self.penalty is None or strength is None:
            return self
        return dataclasses.replace(self, penalty=self.penalty._replace(strength=strength))

    def _program(
        self, X: Array, y: Array, names: Sequence[str] | None, sample_weight: Array | None = None
    ) -> Program:
        """Return the program of the loss and the constraints, without the penalty."""
        return Program(
            X,
            y,
            loss=self.loss,
            constraints=self.constraints,
            intercept=self.intercept,
            sample_weight=sample_weight,
            names=names,
        )

    def __repr__(self) -> str:
        parts = [f"loss={self.loss!r}"]
        if self.penalty is not None:
            parts.append(f"penalty={self.penalty!r}")
        if labels := [getattr(c, "label", c) for c in declare_constraints(self.constraints)]:
            parts.append(f"constraints={labels}")
        for name in ("intercept", "threshold", "refit", "cv", "strengths"):
            if (value := getattr(self, name)) != getattr(Declaration, name):
                parts.append(f"{name}={'...' if isinstance(value, tuple) else repr(value)}")
        return printable(f"Model({', '.join(parts)})")


def check_strengths(strengths: Any) -> int | tuple[float, ...]:
    """Require how many automatic strengths to try, or a list of them."""
    if isinstance(strengths, numbers.Number):
        return check_int("strengths, if not a list,", strengths, 2, _MAX_STRENGTHS)
    values = as_array("strengths", strengths)
    if not 0 < len(values) <= _MAX_STRENGTHS or values.min() < 0:
        raise InputError(
            f"strengths must be from 1 to {_MAX_STRENGTHS:,} non-negative numbers; "
            f"received {received(strengths)}."
        )
    return tuple(values.tolist())
