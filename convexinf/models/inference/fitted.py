"""All that inference needs of a fit."""

from __future__ import annotations

from typing import NamedTuple

from convexinf.models.observations import Observations
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.estimation import Estimate
from convexinf.solvers import Solver


class Fitted(NamedTuple):
    """A model, its data and its estimate, with the solver that the user chose."""

    model: Declaration
    data: Observations
    estimate: Estimate
    solver: Solver | None

    @property
    def selects(self) -> bool:
        """Whether a penalty or a threshold acted on the estimate."""
        return bool(self.estimate.strength or self.model.threshold)
