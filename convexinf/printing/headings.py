"""Words for the column names of our own tables. A user's names are shown as they are."""

from __future__ import annotations

from collections.abc import Container

import pandas as pd

from convexinf.text import label

# These only need a capital, and spaces for underscores.
_PLAIN = """
    alpha asset assets beats benchmark binds bound breaches check_loss closest_call
    column compile_seconds component conditional_coverage conditional_set constraint critical_value
    crossover_seconds difference distance duration equation error estimate excess expected_shortfall
    failed first forecast greatest hit_rate hits horizon included independence kind last least
    loses_to losing_states lower mean mean_beta mean_difference mean_loss mean_return measure method
    missing multiplier objective order overall periods pivots pointwise_lower pointwise_upper
    population_share portfolio predictor published quantile ratio reason reject rejected
    replications rival rows seconds selected shortfall shortfall_calibration shortfall_residuals
    slack solve_seconds solver statistic status step strength term terms test traffic_light
    unconstrained upper value_at_risk violation where
    beta high_beta high_percentile high_signal low_beta low_percentile low_signal mean_percentile
    mean_signal middle_beta middle_percentile middle_signal other_beta other_percentile other_signal
    mean_error part percentile question signal variance
    cohorts confidence contribution desk over_limit position share turnover index sample
    tested volatility weight binomial gap kupiec same_selection
"""
_WORDS = {name: name.replace("_", " ").capitalize() for name in _PLAIN.split()} | {
    "against": "If rejected",
    "average_set": "In MCS",
    "in_mcs": "In MCS",
    "paper_pvalue": "Textbook p-value",
    "bic": "BIC",
    "coef": "Coefficient",
    "df": "Degrees of freedom",
    "dq": "Dynamic quantile",
    "long_run_lower": "Long-run lower",
    "long_run_upper": "Long-run upper",
    "outside": "Share outside",
    "n_periods": "Periods",
    "pvalue": "p-value",
    "basel_multiplier": "Multiplier (1996)",
    "frtb_limit": "FRTB limit",
    "frtb_multiplier": "FRTB multiplier",
    "sharpe_ratio": "Sharpe ratio",
    "rmse": "RMSE",
    "r_squared": "R-squared",
    "std_error": "Std. error",
    "tau": "Level",
}
_SUFFIXES = {"_pvalue": "p-value", "_std_error": "std. error", "_t": "t-ratio"}
_OUR_ROWS = ("test", "measure")  # row labels under these names are ours too


def heading(name: object, beside: Container[object] = ()) -> str:
    """Give a column's name in words if it is one of ours. `beside` holds its neighbours."""
    if not isinstance(name, str):
        return label(name)
    if name in _WORDS:
        return _WORDS[name]
    for suffix, words in _SUFFIXES.items():
        stem = name.removesuffix(suffix)
        if stem != name and (stem in _WORDS or suffix != "_t" or stem in beside):
            return f"{heading(stem)} {words}"
    return label(name)


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table printable labels, with our own names in words."""
    levels = [
        table.index.get_level_values(j).map(heading if name in _OUR_ROWS else label)
        for j, name in enumerate(table.index.names)
    ]
    names = [name and heading(name) for name in table.index.names]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    # A named axis of columns, or the same labels on both, shows that the names are the user's.
    theirs = any(table.columns.names) or table.columns.equals(table.index)
    worded = table.rename(
        columns=lambda c: label(c) if theirs else heading(c, table.columns)
    ).set_axis(index.set_names(names))
    return worded.rename_axis(columns=[name and heading(name) for name in table.columns.names])
