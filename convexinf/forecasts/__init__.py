"""Comparison of forecasts, state by state and on average."""

from convexinf.forecasts.cspa import cspa_test
from convexinf.forecasts.cspa_result import CSPAResult
from convexinf.forecasts.losses import forecast_losses
from convexinf.forecasts.spa import SPAResult, spa_test
from convexinf.forecasts.superior import SuperiorSet, superior_set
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
