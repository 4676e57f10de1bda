"""The papers' data-generating processes and their measures, by name."""

from collections.abc import Callable
from typing import Any

from convexinf.simulation.designs import (
    almost,
    backtests,
    conditional,
    forecasts,
    risk,
    sorts,
    surveys,
)


def _by_name(*functions: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    return {function.__name__: function for function in functions}


DESIGNS = _by_name(
    *almost.DESIGNS,
    *backtests.DESIGNS,
    *conditional.DESIGNS,
    *forecasts.DESIGNS,
    *risk.DESIGNS,
    *sorts.DESIGNS,
    *surveys.DESIGNS,
)
MEASURES = _by_name(*almost.MEASURES, *forecasts.MEASURES, *risk.MEASURES, *sorts.MEASURES)
PROCEDURES = _by_name(*conditional.PROCEDURES, *forecasts.PROCEDURES)
