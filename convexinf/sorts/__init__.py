"""Beta-sorted portfolios with valid inference, after Cattaneo, Crump and Wang (2023)."""

from convexinf.sorts.betas.procedure import rolling_betas
from convexinf.sorts.betas.result import RollingBetas
from convexinf.sorts.curve.hypotheses import SortTest
from convexinf.sorts.curve.procedure import beta_sorts
from convexinf.sorts.curve.result import BetaSorts
from convexinf.sorts.curve.shapes import ShapeFit
from convexinf.sorts.predictive import PredictiveR2, predictive_r2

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
