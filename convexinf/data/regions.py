"""The states that a conditional test covers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import align
from convexinf.errors import InputError, received
from convexinf.options import Array, check_number, find_name
from convexinf.text import display


def region_mask(region: Any, states: pd.DataFrame) -> Array:
    """Mark the rows of `states` that lie in the region, of which there must be one.

    The region is None (everywhere), a closed interval (low, high) for a single state variable, a
    mapping from column names to intervals, or one True or False for each row. None or an infinity
    leaves an end open.
    """
    inside = np.ones(len(states), dtype=bool)
    if region is None:
        return inside
    intervals = _intervals(region, states)
    if intervals is None:
        inside = _flags(region, states)
    for name, (low, high) in (intervals or {}).items():
        if states[name].dtype.kind not in "biuf":
            raise InputError(f"region must bound numeric states; received the column {name!r}.")
        inside &= states[name].between(low, high).to_numpy()
    if not inside.any():
        raise InputError(
            f"region must contain an observed state; received {describe_region(region, states)}, "
            f"which holds none of the {len(states):,} rows."
        )
    return inside


def describe_region(region: Any, states: pd.DataFrame) -> str:
    """Put a region in words, such as '10 <= VIX <= 20'."""
    if region is None:
        return "every state"
    intervals = _intervals(region, states)
    if intervals is None:
        return "the marked states"
    return " and ".join(
        (f"{display(low)} <= " if low > -math.inf else "")
        + name
        + (f" <= {display(high)}" if high < math.inf else "")
        for name, (low, high) in intervals.items()
    )


def _intervals(region: Any, states: pd.DataFrame) -> dict[str, tuple[float, float]] | None:
    if isinstance(region, Mapping):
        return {
            states.columns[find_name("region", name, states.columns)]: _interval(ends)
            for name, ends in region.items()
        }
    if isinstance(region, list | tuple | np.ndarray) and np.size(np.array(region, object)) == 2:
        if states.shape[1] != 1:
            raise InputError(
                f"region must name its column, as in {{{states.columns[0]!r}: (low, high)}}, when "
                f"there are {states.shape[1]} of them; received {received(region)}."
            )
        return {states.columns[0]: _interval(region)}
    return None


def _interval(ends: Any) -> tuple[float, float]:
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise InputError(f"region must give (low, high) for a column; received {received(ends)}.")
    low, high = (
        limit if end is None or np.all(end == limit) else check_number("Each end of region", end)
        for end, limit in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise InputError(f"region must have low <= high; received {received(ends)}.")
    return low, high


def _flags(region: Any, states: pd.DataFrame) -> Array:
    rows = pd.Series(np.arange(len(states)), index=states.index)
    aligned = align({"the data": rows, "region": region}, min_rows=1, keep_missing=["region"])
    flags = aligned.series("region").to_numpy()
    if len(flags) < len(states) or not np.isin(flags, (0, 1)).all():
        raise InputError(
            "region must be (low, high), a mapping from columns to such pairs, or True or False "
            f"for every row; received {received(region)}."
        )
    inside = np.zeros(len(states), dtype=bool)
    inside[aligned.series("the data").to_numpy(dtype=int)] = flags == 1
    return inside
