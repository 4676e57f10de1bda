"""Beta-sorted portfolios with valid inference, after Cattaneo, Crump and Wang (2023)."""

from convexinf.sorts.betas import RollingBetas, rolling_betas
from convexinf.sorts.curve import BetaSorts
from convexinf.sorts.hypotheses import SortTest
from convexinf.sorts.predictive import PredictiveR2, predictive_r2
from convexinf.sorts.procedure import beta_sorts
from convexinf.sorts.shapes import ShapeFit

__all__ = [
    "BetaSorts",
    "PredictiveR2",
    "RollingBetas",
    "ShapeFit",
    "SortTest",
    "beta_sorts",
    "predictive_r2",
    "rolling_betas",
]
