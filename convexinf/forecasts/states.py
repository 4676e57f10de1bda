"""The state variables that a comparison conditions on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_table, has_labels
from convexinf.data.regions import region_mask
from convexinf.errors import InputError
from convexinf.forecasts.inputs import MIN_ROWS, LossTable, align_losses, at_horizon
from convexinf.options import Array, Missing
from convexinf.text import count

_MAX_STATES = 3
_MIN_CATEGORY = 10


@dataclass(frozen=True, eq=False)
class States:
    """The state variables, with categories as codes, and the dates that lie in the region."""

    names: tuple[str, ...]
    values: Array
    categories: tuple[tuple[str, ...] | None, ...]  # the labels of a variable's codes
    inside: Array

    def shown(self, variable: Any, value: float) -> Any:
        """Give a variable's value, or its label if it is a category."""
        labels = self.categories[variable]
        return value if labels is None else labels[int(value)]

    def cautions(self, tested: Array) -> list[str]:
        """Name the variables that never change."""
        effect = "plays no part" if len(self.names) > 1 else "leaves an unconditional test"
        return [
            f"The state {name} is constant on the dates tested, and {effect}."
            for name, column in zip(self.names, self.values[tested].T, strict=True)
            if column.min() == column.max()
        ]

    def require_common_categories(self, tested: Array) -> None:
        """Refuse a category with too few of the tested dates for a coefficient of its own."""
        for name, labels, column in zip(self.names, self.categories, self.values.T, strict=True):
            if labels is None:
                continue
            codes, counts = np.unique(column[tested], return_counts=True)
            if counts.min() < _MIN_CATEGORY:
                raise InputError(
                    f"state must have at least {_MIN_CATEGORY} rows in each category; received "
                    f"{counts.min()} for {labels[int(codes[counts.argmin()])]!r} in {name!r}."
                )

    def scope(self, tested: Array) -> str:
        """Name the states that a hypothesis covers."""
        return f"at any {'' if tested.all() else 'tested '}value of {' and '.join(self.names)}"


def read_comparison(
    losses: Any, state: Any, region: Any, horizon: Any, missing: Missing
) -> tuple[LossTable, States]:
    """Align losses and states, code the categories and find the region."""
    table = as_table("state", state)
    if table.shape[1] > _MAX_STATES:
        raise InputError(
            f"state must have at most {_MAX_STATES} columns, because more leave too few dates in "
            f"each state; received {table.shape[1]}."
        )
    columns, categories = zip(*(_coded(column) for _, column in table.items()), strict=True)
    if any(categories):
        coded = dict(zip(table.columns, columns, strict=True))
        state = pd.DataFrame(coded, index=table.index) if has_labels(state, table) else coded
    data = align_losses(losses, missing, state=state)
    frame = data.frames["state"]
    inside = np.ones(len(frame), dtype=bool)
    if region is not None:
        kinds = zip(frame.columns, categories, strict=True)
        # A range of category codes would mean nothing, and `region_mask` refuses objects.
        inside = region_mask(region, frame.astype({name: object for name, c in kinds if c}))
        if inside.sum() < MIN_ROWS:
            raise InputError(
                f"region must hold at least {MIN_ROWS} rows; received one with "
                f"{count(int(inside.sum()), 'row')}."
            )
    states = States(tuple(frame.columns), frame.to_numpy(), categories, inside)
    return at_horizon(data.frames["losses"], data.rows, horizon, losses), states


def midranks(values: Array) -> Array:
    """Return (rank - 1/2) / n in each column, where ties share their mean rank."""
    return (pd.DataFrame(values).rank().to_numpy() - 0.5) / len(values)


def _coded(column: pd.Series) -> tuple[Any, tuple[str, ...] | None]:
    """Turn text, flags and pandas categories into codes. `align` checks everything else."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind not in ("string", "boolean", "categorical"):
        return column.array, None
    codes, labels = pd.factorize(column, sort=True)
    return np.where(codes < 0, np.nan, codes), tuple(map(str, labels))
