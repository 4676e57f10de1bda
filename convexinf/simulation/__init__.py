"""Monte Carlo studies: the papers' designs and their measures, and a runner for any design."""

from convexinf.simulation.designs.almost import (
    almost_coverage as almost_coverage,
    almost_equal as almost_equal,
    almost_heavy_tails as almost_heavy_tails,
    almost_normal as almost_normal,
    almost_uniform as almost_uniform,
    almost_warnings as almost_warnings,
)
from convexinf.simulation.designs.backtests import backtest_leverage as backtest_leverage
from convexinf.simulation.designs.conditional import (
    conditional_dominance_as_simulated as conditional_dominance_as_simulated,
    conditional_garch as conditional_garch,
    conditional_paper as conditional_paper,
)
from convexinf.simulation.designs.forecasts import (
    cspa_binary as cspa_binary,
    cspa_flat as cspa_flat,
    cspa_kink as cspa_kink,
    cspa_overlapping as cspa_overlapping,
    cspa_paper as cspa_paper,
    cspa_qlike as cspa_qlike,
    cspa_quantile as cspa_quantile,
    cspa_slow as cspa_slow,
    cspa_step as cspa_step,
    joint_tests as joint_tests,
    nested_forecasts as nested_forecasts,
    pairwise_tests as pairwise_tests,
    spa_warnings as spa_warnings,
    spa_without_state as spa_without_state,
    squared_errors as squared_errors,
)
from convexinf.simulation.designs.risk import (
    backtest_garch as backtest_garch,
    backtest_rejections as backtest_rejections,
    caviar_coverage as caviar_coverage,
    caviar_example_1 as caviar_example_1,
    caviar_example_2 as caviar_example_2,
    caviar_garch as caviar_garch,
    caviar_selection as caviar_selection,
    caviar_white_noise as caviar_white_noise,
)
from convexinf.simulation.designs.sorts import (
    sorts_calibration as sorts_calibration,
    sorts_coverage as sorts_coverage,
    sorts_panel as sorts_panel,
    sorts_persistence as sorts_persistence,
    sorts_rejections as sorts_rejections,
)
from convexinf.simulation.designs.surveys import survey_households as survey_households
from convexinf.simulation.result import SimulationResult as SimulationResult
from convexinf.simulation.runner import simulate as simulate
from convexinf.simulation.sample import Sample as Sample

__all__ = sorted(name for name, value in globals().items() if callable(value))
