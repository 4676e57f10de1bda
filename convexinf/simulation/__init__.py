"""Monte Carlo studies: the papers' designs, and a runner for them or for your own."""

from typing import Any

from convexinf.simulation.designs import DESIGNS, MEASURES
from convexinf.simulation.result import SimulationResult
from convexinf.simulation.runner import simulate
from convexinf.simulation.sample import Sample

__all__ = ["Sample", "SimulationResult", "simulate"]


def __getattr__(name: str) -> Any:
    try:
        return {**DESIGNS, **MEASURES}[name]
    except KeyError:
        raise AttributeError(name) from None
