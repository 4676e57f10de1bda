"""The checked and aligned data of a CAViaR model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import align
from convexinf.data.inputs import require_variation
from convexinf.data.plausibility import check_plausible
from convexinf.options import Missing, check_choice, check_number


class History:
    """Aligned, unlagged data.

    If the regressors are given by name, `form` is that of the transformation of y that makes x.
    `arrays` has y, x and the series that the first stage reads.
    """

    def __init__(self, y: Any, regressors: Any, drivers: Any, missing: Missing) -> None:
        self.form = None
        if regressors is None or isinstance(regressors, str):
            named = "absolute" if regressors is None else regressors
            self.form = check_choice("regressors, if not data,", named, ("absolute", "asymmetric"))
        data = align(
            {"y": y, "regressors": None if self.form else regressors, "drivers": drivers},
            optional=("regressors", "drivers"),
            missing=missing,
            prefixes={"regressors": "x", "drivers": "driver"},
        )
        self.y, self.drivers, self.rows = data.series("y"), data.frames.get("drivers"), data.rows
        for name, frame in data.frames.items():
            require_variation(name, self.y if name == "y" else frame)
            for size in np.abs(frame.to_numpy()).max(axis=0):
                check_number(f"The largest size in {name}", size, 1e-70, 1e70)  # squares must fit
        self.x = transformed(self.y, self.form) if self.form else data.frames["regressors"]
        self.arrays = [v.to_numpy() for v in (self.y, self.x, data.frames.get("drivers", self.x))]
        self.notes = check_plausible(data.frames, returns=["y"], serial=True)


def transformed(y: pd.Series, form: str) -> pd.DataFrame:
    """Return the size of y, whole or split by sign."""
    if form == "absolute":
        return y.abs().to_frame("abs(y)")
    return pd.DataFrame({"pos(y)": np.maximum(y, 0.0), "neg(y)": np.maximum(-y, 0.0)})
