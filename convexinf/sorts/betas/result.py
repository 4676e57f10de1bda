"""What `rolling_betas` returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.dates.calendar import find_period
from convexinf.errors import InputError, received
from convexinf.options import find_name
from convexinf.plotting import SHADE, Axes, finish, line_style, one_panel, time_axis
from convexinf.programs import Program
from convexinf.results import Description, Result, frozen
from convexinf.sorts.betas.regressions import BetaRegressions
from convexinf.sorts.panel.timeline import Timeline
from convexinf.text import count, label


@frozen
class RollingBetas(Result):
    """Factor loadings by period and asset. Row t uses only the periods before t.

    Attributes
    ----------
    betas, std_errors : dict of DataFrame
        By factor. A standard error is NaN where a constraint binds.
    intercept : DataFrame
    n_rows : DataFrame
        The complete rows in each window; 0 before the first window.
    n_binding : int
        The windows in which a constraint binds.
    window : int or None
    min_periods : int
    kernel : str
    rows : Rows
    programs : mapping
        "betas" is one of the latest windows; `program` gives any other.
    """

    betas: Mapping[str, pd.DataFrame]
    std_errors: Mapping[str, pd.DataFrame]
    intercept: pd.DataFrame
    n_rows: pd.DataFrame
    n_binding: int
    window: int | None
    min_periods: int
    kernel: str
    rows: Rows
    _timeline: Timeline
    _regressions: BetaRegressions

    @property
    def beta(self) -> pd.DataFrame:
        """The betas on the first factor, by period and asset."""
        return next(iter(self.betas.values()))

    @property
    def std_error(self) -> pd.DataFrame:
        """The standard errors of `beta`."""
        return next(iter(self.std_errors.values()))

    def program(self, period: Any, asset: Any) -> Program:
        """Return the regression behind one beta. Its `problem` is the CVXPY problem."""
        row = find_period("period", period, self.beta.index)
        column = find_name("asset", asset, self.beta.columns)
        if np.isnan(self.beta.iat[row, column]):
            raise InputError(
                f"period and asset must have a beta; received {received(asset)} at "
                f"{label(self.beta.index[row])}, which has none."
            )
        return self._regressions.asset_program(self._timeline.returns, row - len(self.beta), column)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the median and the 5th to 95th percentiles of `beta` over time."""
        ax, beta = one_panel(ax), self.beta.dropna(how="all")
        low, middle, high = np.nanquantile(beta.to_numpy(), [0.05, 0.5, 0.95], axis=1)
        time = time_axis(ax, beta.index)
        ax.fill_between(time, low, high, color=SHADE, label="5th to 95th percentile")
        ax.plot(time, middle, label="Median asset", **line_style(0))
        name = next(iter(self.betas))
        return finish(ax, title="Rolling betas", x="Period", y=f"Beta on {name}", legend="outside")

    def _describe(self) -> Description:
        present = self.beta.notna().to_numpy()
        dates, total = self.beta.index[present.any(axis=1)], int(present.sum())
        table = pd.DataFrame(
            [np.nanquantile(beta.to_numpy(), [0.05, 0.5, 0.95]) for beta in self.betas.values()],
            index=list(self.betas),
            columns=["5%", "Median", "95%"],
        )
        errors = (pd.Series(frame.to_numpy().ravel()) for frame in self.std_errors.values())
        table["Median std. error"] = [values.dropna().median() for values in errors]
        facts: list[tuple[str, object]] = [
            ("Periods", self.rows),
            ("Assets with a beta", f"{present.any(axis=0).sum():,} of {present.shape[1]:,}"),
            ("Window", str(self._regressions)),
        ]
        if self._regressions.constraints:
            limits = ", ".join(item.label for item in self._regressions.constraints)
            binding = count(self.n_binding, "window")
            facts.append(("Constraints", f"{limits} (binding in {binding})"))
        return Description(
            title="Rolling betas",
            facts=facts,
            tables={"Betas over all assets and periods": table},
            conclusion=f"There are estimates for {count(total, 'asset-period')} from "
            f"{label(dates[0])} to {label(dates[-1])}, each from earlier periods only.",
        )
