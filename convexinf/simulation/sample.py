"""What a design hands to a procedure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Sample:
    """One simulated data set.

    Attributes
    ----------
    data : mapping
        The procedure's arguments by name, so that ``procedure(**sample.data)`` runs it.
    truth : mapping
        What only the simulation knows, such as the true coefficients, for a measure to use.
    """

    data: Mapping[str, Any]
    truth: Mapping[str, Any] = field(default_factory=dict)
