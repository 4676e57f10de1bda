"""Long tables, with a row for each desk and day."""

from __future__ import annotations

from typing import Any

import pandas as pd

from convexinf.data.alignment import align
from convexinf.data.inputs import as_table, has_labels, only_column
from convexinf.errors import InputError
from convexinf.risk.backtests.forecasts import PREFIXES
from convexinf.text import count, label


def split_desks(inputs: dict[str, Any], by: Any) -> tuple[str, dict[str, dict[str, Any]]]:
    """Return the heading of `by`, and each desk's own rows of the inputs."""
    desks = only_column("by", as_table("by", by, prefix="desk"))
    if lost := int(desks.isna().sum()):
        raise InputError(f"by must name a desk in every row; received {count(lost, 'blank')}.")
    codes, names = pd.factorize(desks.convert_dtypes(), sort=True)
    numbered = pd.Series(codes, desks.index) if has_labels(by, desks.to_frame()) else codes
    joined = align(
        inputs | {"by": numbered}, keep_missing=inputs, allow_repeats=True, prefixes=PREFIXES
    )
    return str(desks.name), {
        label(desk): {name: joined.frames[name][joined.series("by") == code] for name in inputs}
        for code, desk in enumerate(names)
    }
