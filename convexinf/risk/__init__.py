"""Value at risk: CAViaR selection, rolling forecasts and backtests."""

from convexinf.risk.backtesting import BacktestResult, backtest
from convexinf.risk.fitting import caviar
from convexinf.risk.result import CaviarResult
from convexinf.risk.rolling import rolling_var

__all__ = ["BacktestResult", "CaviarResult", "backtest", "caviar", "rolling_var"]
