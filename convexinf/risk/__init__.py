"""Value at risk: CAViaR selection, rolling forecasts and backtests."""

from convexinf.risk.backtests.procedure import backtest
from convexinf.risk.backtests.result import BacktestResult
from convexinf.risk.estimation.procedure import caviar
from convexinf.risk.estimation.result import CaviarResult
from convexinf.risk.forecasting.procedure import rolling_var

__all__ = ["BacktestResult", "CaviarResult", "backtest", "caviar", "rolling_var"]
