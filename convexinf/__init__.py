"""Tests for financial and economic time series, built on convex programs and resampling.

Every name loads on first use, so importing the package costs almost nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:  # for editors, which take `a as a` for an export
    from convexinf import (
        allocation as allocation,
        data as data,
        dominance as dominance,
        forecasts as forecasts,
        models as models,
        resampling as resampling,
        risk as risk,
        simulation as simulation,
        sorts as sorts,
    )
    from convexinf.allocation import (
        dominating_portfolio as dominating_portfolio,
        min_shortfall_portfolio as min_shortfall_portfolio,
        rolling_portfolio as rolling_portfolio,
    )
    from convexinf.data.reading import read_table as read_table
    from convexinf.dominance import (
        almost_dominance_test as almost_dominance_test,
        conditional_dominance_test as conditional_dominance_test,
        dominance_table as dominance_table,
        dominance_test as dominance_test,
        lorenz_dominance_test as lorenz_dominance_test,
        restricted_dominance_test as restricted_dominance_test,
        rolling_conditional_dominance as rolling_conditional_dominance,
        violation_ratio as violation_ratio,
        welfare_indices as welfare_indices,
    )
    from convexinf.errors import (
        ConvexinfWarning as ConvexinfWarning,
        InputError as InputError,
        SolverError as SolverError,
    )
    from convexinf.forecasts import (
        clark_west_test as clark_west_test,
        compare_forecasts as compare_forecasts,
        cspa_test as cspa_test,
        diebold_mariano_test as diebold_mariano_test,
        fluctuation_test as fluctuation_test,
        forecast_losses as forecast_losses,
        forecast_table as forecast_table,
        giacomini_white_test as giacomini_white_test,
        model_confidence_set as model_confidence_set,
        rolling_volatility as rolling_volatility,
        spa_test as spa_test,
        superior_set as superior_set,
    )
    from convexinf.models import (
        Fit as Fit,
        JointQuantiles as JointQuantiles,
        LocationScale as LocationScale,
        Model as Model,
        compare_solvers as compare_solvers,
    )
    from convexinf.models.side_by_side import side_by_side as side_by_side
    from convexinf.models.sklearn_adapter import ConvexRegressor as ConvexRegressor
    from convexinf.programs import (
        MCP as MCP,
        SCAD as SCAD,
        Absolute as Absolute,
        AdaptiveLasso as AdaptiveLasso,
        ElasticNet as ElasticNet,
        Expectile as Expectile,
        GroupLasso as GroupLasso,
        Huber as Huber,
        Lasso as Lasso,
        Logistic as Logistic,
        Loss as Loss,
        Penalty as Penalty,
        Poisson as Poisson,
        Program as Program,
        Quantile as Quantile,
        Squared as Squared,
    )
    from convexinf.results import Result as Result, TestResult as TestResult
    from convexinf.risk import (
        backtest as backtest,
        caviar as caviar,
        risk_forecast as risk_forecast,
        risk_report as risk_report,
        rolling_risk as rolling_risk,
        rolling_var as rolling_var,
    )
    from convexinf.simulation import simulate as simulate
    from convexinf.solvers import (
        Solution as Solution,
        Solver as Solver,
        available_solvers as available_solvers,
        get_solver as get_solver,
        register_solver as register_solver,
        solve as solve,
    )
    from convexinf.sorts import (
        beta_sorts as beta_sorts,
        fama_macbeth as fama_macbeth,
        portfolio_sorts as portfolio_sorts,
        predictive_r2 as predictive_r2,
        rolling_betas as rolling_betas,
    )

_HOMES = {
    "errors": "ConvexinfWarning InputError SolverError",
    "results": "Result TestResult",
    "data.reading": "read_table",
    "programs": (
        "Absolute AdaptiveLasso ElasticNet Expectile GroupLasso Huber "
        "Lasso Logistic Loss MCP Penalty Poisson Program Quantile SCAD Squared"
    ),
    "solvers": "Solution Solver available_solvers get_solver register_solver solve",
    "models": "Fit JointQuantiles LocationScale Model compare_solvers",
    "models.side_by_side": "side_by_side",
    "models.sklearn_adapter": "ConvexRegressor",
    "dominance": (
        "almost_dominance_test conditional_dominance_test dominance_table "
        "dominance_test lorenz_dominance_test restricted_dominance_test "
        "rolling_conditional_dominance violation_ratio welfare_indices"
    ),
    "forecasts": (
        "clark_west_test compare_forecasts cspa_test diebold_mariano_test fluctuation_test "
        "forecast_losses forecast_table giacomini_white_test model_confidence_set "
        "rolling_volatility spa_test superior_set"
    ),
    "risk": "backtest caviar risk_forecast risk_report rolling_risk rolling_var",
    "sorts": "beta_sorts fama_macbeth portfolio_sorts predictive_r2 rolling_betas",
    "allocation": "dominating_portfolio min_shortfall_portfolio rolling_portfolio",
    "simulation": "simulate",
}

_SUBPACKAGES = "allocation data dominance forecasts models resampling risk simulation sorts"
__all__ = sorted(" ".join([_SUBPACKAGES, *_HOMES.values()]).split())


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"convexinf.{home}"), name)
            return globals()[name]
    if name not in __all__:
        raise AttributeError(f"module 'convexinf' has no attribute {name!r}")
    return importlib.import_module(f"convexinf.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
