"""The commands that compare forecasts."""

from pathlib import Path
from typing import Annotated

from typer import Option

from convexinf.app.commands.flags import (
    Common,
    File,
    Output,
    Reading,
    Testing,
    Workers,
    given,
)
from convexinf.app.commands.running import file_table, lag_steps, run_flags, table_from
from convexinf.errors import InputError


def cspa(
    file: File,
    *,
    state: Annotated[list[str], Option(help="A state, known when forecasting; up to three.")],
    benchmark: Annotated[
        str | None, Option(help="The method to test. Without it, find the superior set.")
    ] = None,
    method: Annotated[
        list[str] | None, Option(help="A column of losses; repeat it. By default all the others.")
    ] = None,
    outcome: Annotated[
        str | None, Option(help="The column forecast. The methods are then forecasts, not losses.")
    ] = None,
    loss: Annotated[
        str | None, Option(help="With --outcome: squared, absolute, qlike, qlike-paper or check.")
    ] = None,
    tau: Annotated[float | None, Option(help="The quantile of the check loss.")] = None,
    state_file: Annotated[Path | None, Option(help="Take the state from this file.")] = None,
    lag_state: Annotated[bool, Option("--lag-state", help="Use the previous row's state.")] = False,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Test whether a forecast is the best in every state.

    Example: convexinf cspa forecasts.csv --outcome RV --loss qlike --state VIX_lag --benchmark HAR
    """
    data = {"file": file_table(file, reading.options())}
    if state_file is not None:
        data["states"] = file_table(state_file, {})
    others = [*state] * (state_file is None) + [outcome] * (outcome is not None)
    steps = []
    if outcome is not None:
        keywords = given(loss=loss, tau=tau, missing=common.missing)
        steps.append({"op": "forecast_losses", "outcome": table_from("file", outcome), **keywords})
    elif loss is not None or tau is not None:
        raise InputError("--loss and --tau must come with --outcome, the column that was forecast.")
    data["methods"] = table_from("file", method, drop=None if method else others, **common.dates())
    source, lagged = "states" if state_file else "file", lag_steps(1 if lag_state else None)
    analysis = {
        "procedure": "superior_set" if benchmark is None else "cspa_test",
        "inputs": {
            "losses": table_from("methods", transform=steps),
            "state": table_from(source, state, transform=lagged, **common.dates()),
        },
        "options": common.options(benchmark=benchmark) | testing.options(),
    }
    run_flags(common.problem(data, [analysis]), workers, output)


COMMANDS = (cspa,)
