"""Beta-sorted portfolios with valid inference, after Cattaneo, Crump and Wang (2023)."""

from convexinf.sorts.betas.procedure import RollingBetas, rolling_betas
from convexinf.sorts.curve.hypotheses import SortTest
from convexinf.sorts.curve.result import BetaSorts
from convexinf.sorts.curve.shapes import ShapeFit
from convexinf.sorts.portfolios.procedure import beta_sorts
from convexinf.sorts.predictive.procedure import PredictiveR2, predictive_r2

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
