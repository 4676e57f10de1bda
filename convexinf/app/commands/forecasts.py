"""The commands that compare forecasts."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from convexinf.app.commands.flags import Common, File, Output, Reading, Testing, Workers, given
from convexinf.app.commands.running import file_table, run_flags, table_from
from convexinf.errors import InputError, warn

_STATE = "A state, known when forecasting; up to three."
_LOSSES = "squared (the default), absolute, qlike, qlike-paper or check."
Drop = Annotated[list[str] | None, Option(help="A column that is not a method; repeat it.")]
Tau = Annotated[float | None, Option(help="The quantile of the check loss.")]
Horizon = Annotated[int | None, Option(min=1, help="How many rows ahead the forecasts are.")]
StateFile = Annotated[Path | None, Option(help="Take the state from this file.")]
LagState = Annotated[
    bool, Option("--lag-state", help="Use the state of one row earlier, or of --horizon rows.")
]


def compare(
    file: File,
    *,
    outcome: Annotated[str, Option(help="The column that was forecast.")],
    benchmark: Annotated[str, Option(help="The method that the others are measured against.")],
    method: Annotated[
        list[str] | None,
        Option(help="A column of forecasts; repeat it. By default all the others."),
    ] = None,
    drop: Drop = None,
    loss: Annotated[str | None, Option(help=_LOSSES)] = None,
    tau: Tau = None,
    horizon: Horizon = None,
    state: Annotated[list[str] | None, Option(help=_STATE)] = None,
    state_file: StateFile = None,
    lag_state: LagState = False,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Compare forecasts in pairs, on average and state by state, in one table.

    Example: convexinf compare forecasts.csv --outcome RV --benchmark HAR --state VIX_lag
    """
    if not state and (state_file or lag_state):
        raise InputError("--state-file and --lag-state must come with --state.")
    methods = [benchmark, *method] if method and benchmark not in method else method
    data, inputs = _tables(locals(), methods)
    inputs |= {"outcome": table_from("file", outcome, **common.dates())}
    options = common.options(benchmark=benchmark, loss=loss, tau=tau, horizon=horizon)
    analysis = {
        "procedure": "compare_forecasts",
        "inputs": inputs | {"forecasts": table_from("methods")},
        "options": options | testing.options(),
    }
    run_flags(common.problem(data, [analysis]), workers, output)


def cspa(
    file: File,
    *,
    state: Annotated[list[str], Option(help=_STATE)],
    benchmark: Annotated[
        str | None, Option(help="The method to test. Without it, find the superior set.")
    ] = None,
    method: Annotated[
        list[str] | None, Option(help="A column of losses; repeat it. By default all the others.")
    ] = None,
    drop: Drop = None,
    outcome: Annotated[
        str | None, Option(help="The column forecast. The methods are then forecasts, not losses.")
    ] = None,
    loss: Annotated[str | None, Option(help=f"With --outcome: {_LOSSES}")] = None,
    tau: Tau = None,
    horizon: Horizon = None,
    state_file: StateFile = None,
    lag_state: LagState = False,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Test whether a forecast is the best in every state.

    Example: convexinf cspa forecasts.csv --outcome RV --loss qlike --state VIX_lag --benchmark HAR
    """
    data, inputs = _tables(locals(), method)
    steps = []
    if outcome is not None:
        keywords = given(loss=loss, tau=tau, missing=common.missing)
        steps.append({"op": "forecast_losses", "outcome": table_from("file", outcome), **keywords})
    elif loss is not None or tau is not None:
        raise InputError("--loss and --tau must come with --outcome, the column that was forecast.")
    analysis = {
        "procedure": "superior_set" if benchmark is None else "cspa_test",
        "inputs": {"losses": table_from("methods", transform=steps), **inputs},
        "options": common.options(benchmark=benchmark, horizon=horizon) | testing.options(),
    }
    run_flags(common.problem(data, [analysis]), workers, output)


def _tables(flags: dict[str, Any], methods: list[str] | None) -> tuple[dict[str, Any], ...]:
    """Declare the files and the table of methods, and the state as an input if there is one."""
    state, state_file, dates = flags["state"] or [], flags["state_file"], flags["common"].dates()
    data = {"file": file_table(flags["file"], flags["reading"].options())}
    if state_file is not None:
        data["states"] = file_table(state_file, {})
    elif flags["outcome"] in state and not flags["lag_state"]:
        warn("The state is the outcome, which no forecaster knew in time. Add --lag-state.")
    others = [*state * (state_file is None), *filter(None, [flags["outcome"]])]
    dropped = (flags["drop"] or []) + others * (not methods)
    data["methods"] = table_from("file", methods, drop=dropped, **dates)
    steps = [{"op": "lags", "lags": [flags["horizon"] or 1]}, {"op": "drop_leading"}]
    source, lagged = "states" if state_file else "file", steps * flags["lag_state"]
    return data, {"state": table_from(source, state, transform=lagged, **dates)} if state else {}


COMMANDS = (compare, cspa)
