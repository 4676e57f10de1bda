"""Plain, almost and conditional stochastic dominance."""

from convexinf.dominance.almost.procedure import AlmostDominanceResult, almost_dominance_test
from convexinf.dominance.conditional import (
    ConditionalDominanceResult,
    RollingDominanceResult,
    conditional_dominance_test,
    rolling_conditional_dominance,
)
from convexinf.dominance.pairs.ratio import violation_ratio
from convexinf.dominance.plain.procedure import DominanceResult, dominance_test
from convexinf.dominance.table.procedure import DominanceTable, dominance_table

__all__ = [
    "AlmostDominanceResult",
    "ConditionalDominanceResult",
    "DominanceResult",
    "DominanceTable",
    "RollingDominanceResult",
    "almost_dominance_test",
    "conditional_dominance_test",
    "dominance_table",
    "dominance_test",
    "rolling_conditional_dominance",
    "violation_ratio",
]
