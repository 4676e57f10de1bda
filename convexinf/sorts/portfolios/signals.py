"""Reading the characteristics that `portfolio_sorts` and `fama_macbeth` take."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from convexinf.errors import InputError, received
from convexinf.options import check_flag, find_name
from convexinf.sorts.betas.result import RollingBetas
from convexinf.sorts.panel.inputs import Reading, read_inputs
from convexinf.sorts.portfolios.sections import Selection


def name_signals(argument: str, given: Any, most: int) -> dict[str, Any]:
    """Name one signal, a list of columns, or a mapping of either kind."""
    if isinstance(given, Mapping):
        pairs = [(str(name), table) for name, table in given.items()]
    elif isinstance(given, list | tuple) and all(isinstance(item, str) for item in given):
        pairs = [(column, column) for column in given]
    elif isinstance(given, RollingBetas):
        pairs = [(name, given) for name in given.betas]
    else:
        name = given.name if isinstance(given, pd.Series) else given
        pairs = [(name if isinstance(name, str) else "signal", given)]
    named = {name: table for name, table in pairs if table is not None}
    if not 1 <= len(named) == len(pairs) <= most:
        raise InputError(
            f"{argument} must hold from 1 to {most} signals with different names; received "
            f"{received([name for name, _ in pairs] if named else given)}."
        )
    return named


def select(
    returns: Any,
    argument: str,
    signals: Mapping[str, Any],
    screens: Mapping[str, Any],
    lag: Any,
    how: Reading,
) -> Selection:
    """Put named signals, and the weights and subsets in `screens`, on the returns' calendar."""
    keys = {name: argument if len(signals) == 1 else f"{argument}[{name!r}]" for name in signals}
    tables, late = dict(screens), set(screens)
    for name, table in signals.items():
        if isinstance(table, RollingBetas):  # its row t is already known before period t
            own = list(table.betas)
            table = table.betas[own[find_name(f"A key of {argument}", name, own) if own[1:] else 0]]
        else:
            late.add(keys[name])
        tables[keys[name]] = table
    timeline, placed = read_inputs(
        returns, "factor", None, how, tables, late if check_flag("lag", lag) else ()
    )
    return Selection(
        timeline, "signal", {name: placed.pop(key) for name, key in keys.items()}, **placed
    )
