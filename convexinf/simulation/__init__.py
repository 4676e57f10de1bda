"""Monte Carlo studies: the papers' designs and their measures, and a runner for any design."""

from convexinf.simulation.designs.almost import (
    almost_coverage,
    almost_equal,
    almost_heavy_tails,
    almost_normal,
    almost_uniform,
    almost_warnings,
)
from convexinf.simulation.designs.backtests import backtest_leverage
from convexinf.simulation.designs.conditional import (
    conditional_dominance_as_simulated,
    conditional_garch,
    conditional_paper,
)
from convexinf.simulation.designs.forecasts import (
    cspa_binary,
    cspa_flat,
    cspa_kink,
    cspa_overlapping,
    cspa_paper,
    cspa_qlike,
    cspa_quantile,
    cspa_slow,
    cspa_step,
    joint_tests,
    nested_forecasts,
    pairwise_tests,
    spa_warnings,
    spa_without_state,
    squared_errors,
)
from convexinf.simulation.designs.risk import (
    backtest_garch,
    backtest_rejections,
    caviar_coverage,
    caviar_example_1,
    caviar_example_2,
    caviar_garch,
    caviar_selection,
    caviar_white_noise,
)
from convexinf.simulation.designs.sorts import (
    sorts_calibration,
    sorts_coverage,
    sorts_panel,
    sorts_persistence,
    sorts_rejections,
)
from convexinf.simulation.designs.surveys import survey_households
from convexinf.simulation.result import SimulationResult
from convexinf.simulation.runner import simulate
from convexinf.simulation.sample import Sample

__all__ = [
    "Sample",
    "SimulationResult",
    "almost_coverage",
    "almost_equal",
    "almost_heavy_tails",
    "almost_normal",
    "almost_uniform",
    "almost_warnings",
    "backtest_garch",
    "backtest_leverage",
    "backtest_rejections",
    "caviar_coverage",
    "caviar_example_1",
    "caviar_example_2",
    "caviar_garch",
    "caviar_selection",
    "caviar_white_noise",
    "conditional_dominance_as_simulated",
    "conditional_garch",
    "conditional_paper",
    "cspa_binary",
    "cspa_flat",
    "cspa_kink",
    "cspa_overlapping",
    "cspa_paper",
    "cspa_qlike",
    "cspa_quantile",
    "cspa_slow",
    "cspa_step",
    "joint_tests",
    "nested_forecasts",
    "pairwise_tests",
    "simulate",
    "sorts_calibration",
    "sorts_coverage",
    "sorts_panel",
    "sorts_persistence",
    "sorts_rejections",
    "spa_warnings",
    "spa_without_state",
    "squared_errors",
    "survey_households",
]
