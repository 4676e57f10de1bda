"""Stochastic dominance given many covariates (Linton, Seo and Whang, 2020)."""

from convexinf.dominance.conditional.procedure import conditional_dominance_test
from convexinf.dominance.conditional.result import ConditionalDominanceResult
from convexinf.dominance.conditional.rolling import (
    RollingDominanceResult,
    rolling_conditional_dominance,
)

__all__ = [
    "ConditionalDominanceResult",
    "RollingDominanceResult",
    "conditional_dominance_test",
    "rolling_conditional_dominance",
]
