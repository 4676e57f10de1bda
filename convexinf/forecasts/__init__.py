"""Comparison of forecasts, state by state and on average."""

from convexinf.forecasts.average.spa import SPAResult, spa_test
from convexinf.forecasts.conditional.procedure import cspa_test, superior_set
from convexinf.forecasts.conditional.result import CSPAResult, SuperiorSet
from convexinf.forecasts.losses import forecast_losses
from convexinf.forecasts.volatility import rolling_volatility

__all__ = [
    "CSPAResult",
    "SPAResult",
    "SuperiorSet",
    "cspa_test",
    "forecast_losses",
    "rolling_volatility",
    "spa_test",
    "superior_set",
]
