"""All that inference needs of a fit."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from convexinf.models.observations import Observations
from convexinf.models.tuning.adjustments import effect_scales
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.estimation import SolvedModel
from convexinf.options import Array
from convexinf.solvers import Solver
from convexinf.text import display, listing, percent


class Fitted(NamedTuple):
    """A model, its data and its estimate, with the solver that the user chose."""

    model: Declaration
    data: Observations
    estimate: SolvedModel
    solver: Solver | None

    @property
    def selects(self) -> bool:
        """Whether a penalty or a threshold acted on the estimate."""
        return bool(self.estimate.strength or self.model.threshold)

    def predictions(self, X: Array, index: pd.Index) -> pd.Series:
        """Return what the fit predicts for these rows, on the scale of the outcome."""
        values = self.estimate.program.loss.inverse_link(self.estimate.predict(X))
        return pd.Series(values, index=index, name=self.data.outcome)

    def effects(self, by_term: Any) -> tuple[Any, str]:
        """Return the slopes among these rows, standardized for a plot, and words for its axis."""
        if not self.data.names:
            return by_term, self.data.outcome
        scales = pd.Series(effect_scales(self.estimate.program), self.data.names)
        slopes = by_term[by_term.index.isin(scales.index)]
        scale = "" if self.estimate.program.loss._of_residual else "the linear predictor of "
        axis = f"Standardized effect on {scale}{self.data.outcome}"
        return slopes.mul(scales[slopes.index], axis=0), axis

    def finding(self, table: pd.DataFrame, alpha: float) -> str:
        """Say what a table's intervals, from `lower` to `upper`, show."""
        level = percent(1 - alpha)
        if not self.data.names:
            point, low, high = map(display, table.iloc[0][["estimate", "lower", "upper"]])
            return f"The intercept is {point}, with a {level} interval from {low} to {high}."
        slopes = table[table.index.isin(self.data.names) & (table["std_error"] > 0)]
        clear = slopes.index[(slopes["lower"] > 0) | (slopes["upper"] < 0)]
        if slopes.empty:
            return "No slope has a standard error."
        if clear.empty:
            return f"No slope is significant at the {percent(alpha)} level."
        return f"Significant at the {percent(alpha)} level, slope by slope: {listing(clear)}."
