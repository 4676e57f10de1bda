"""What a result says, before it is given a form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Description:
    """Plain, unescaped text and tables. `max_rows` is where a long table loses its middle."""

    title: str
    facts: Sequence[tuple[str, object]] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    conclusion: str
    max_rows: int | None = 60


def has_row_labels(table: pd.DataFrame) -> bool:
    """Tell whether a table's index says more than the number of the row."""
    return not (isinstance(table.index, pd.RangeIndex) and table.index.name is None)
