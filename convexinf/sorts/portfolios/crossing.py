"""A double sort's figures laid out as papers print them, by both ranks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

LONG_SHORT = "high - low"
NO_LONG_SHORT = (
    "Ties leave the highest portfolio empty in every period, so there is no high minus low. A "
    "larger n_portfolios may separate the values."
)


def crossed(
    subject: str, figures: pd.DataFrame, names: Sequence[str], shape: Sequence[int]
) -> dict[str, pd.DataFrame]:
    """Caption and lay out a column of estimates and one of t-ratios; nothing for a single sort.

    Their rows are the cells, then each high minus low, and last the average of those.
    """
    if len(names) == 1:
        return {}
    rows, columns = ([str(rank + 1) for rank in range(number)] for number in shape)
    table = pd.DataFrame(
        np.reshape(figures.to_numpy()[:-1], (len(rows) + 1, -1)),
        [*rows, LONG_SHORT],
        [column + suffix for column in columns for suffix in ("", "_t")],
    )
    return {f"{subject} by {names[0]} (rows) and {names[1]} (columns)": table}
