"""The commands that compare forecasts."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.flags import Common, File, Output, Reading, Testing, Workers, passed
from convexinf.app.commands.running import file_table, run_flags, table_from
from convexinf.app.commands.saved import joined_forecasts
from convexinf.errors import InputError, warn

_STATE = "A state, known when forecasting; up to three."
_LOSSES = "squared or mse (the default), absolute or mae, qlike, qlike-paper, check or pinball."
Tau = Annotated[float | None, Option(help="The quantile of the check loss.")]


@dataclass(frozen=True)
class Columns:
    """Which columns are forecasts, and where and when the state is known."""

    drop: Annotated[list[str] | None, Option(help="A column that is not a method; repeat it.")] = (
        None
    )
    horizon: Annotated[int | None, Option(min=1, help="How many rows ahead the forecasts are.")] = (
        None
    )
    state_file: Annotated[Path | None, Option(help="Take the state from this file.")] = None
    lag_state: Annotated[
        bool, Option("--lag-state", help="Use the state of one row earlier, or of --horizon rows.")
    ] = False

    def tables(
        self,
        file: dict[str, Any],
        methods: list[str] | None,
        outcome: str | None,
        state: list[str],
        dates: dict[str, Any],
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Declare the files and the table of methods, and the state as an input if there is one."""
        if not state and (self.state_file or self.lag_state):
            raise InputError("--state-file and --lag-state must come with --state.")
        data = {"file": file}
        if self.state_file is not None:
            data["states"] = file_table(self.state_file, {})
        elif outcome in state and not self.lag_state:
            warn("The state is the outcome, which no forecaster knew in time. Add --lag-state.")
        others = [*state * (self.state_file is None), *filter(None, [outcome])]
        dropped = (self.drop or []) + others * (not methods)
        data["methods"] = table_from("file", methods, drop=dropped, **dates)
        steps = [{"op": "lags", "lags": [self.horizon or 1]}, {"op": "drop_leading"}]
        source, lagged = "states" if self.state_file else "file", steps * self.lag_state
        return data, {
            "state": table_from(source, state, transform=lagged, **dates)
        } if state else {}


def compare(
    file: File,
    more: Annotated[
        list[Path] | None,
        Argument(help="More files from fit --window. Each method is then named after its file."),
    ] = None,
    *,
    outcome: Annotated[str, Option(help="The column that was forecast.")],
    benchmark: Annotated[str, Option(help="The method that the others are measured against.")],
    method: Annotated[
        list[str] | None,
        Option(help="A column of forecasts; repeat it. By default all the others."),
    ] = None,
    by: Annotated[
        list[str] | None,
        Option(help="In a long file, a column of series or horizons to compare by; repeat it."),
    ] = None,
    loss: Annotated[str | None, Option(help=_LOSSES)] = None,
    tau: Tau = None,
    state: Annotated[list[str] | None, Option(help=_STATE)] = None,
    columns: Columns,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Compare forecasts in pairs, on average and state by state, or by series and horizon.

    Example: convexinf compare forecasts.csv --outcome RV --benchmark HAR --state VIX_lag
    """
    methods = [benchmark, *method] if method and benchmark not in method else method
    source, horizon, level = joined_forecasts(
        [file, *(more or [])], reading.options(), outcome, columns.horizon, tau
    )
    columns = replace(columns, horizon=horizon)
    if level and loss in (None, "check", "pinball"):  # the files hold quantiles
        loss, tau = "check", tau or level
    data, inputs = columns.tables(source, methods, outcome, state or [], common.dates())
    options = common.options(benchmark=benchmark, loss=loss, tau=tau, horizon=columns.horizon)
    if not by:
        inputs["outcome"] = table_from("file", outcome, **common.dates())
        inputs["forecasts"] = table_from("methods")
    elif state:
        raise InputError("--state must not come with --by, which compares on average only.")
    else:
        data = {"file": source}
        inputs["data"] = table_from("file", drop=columns.drop, **common.dates())
        options |= passed(outcome=outcome, by=by, methods=methods)
        if common.solver:
            warn("--solver has no effect with --by, which solves no program.")
    analysis = {
        "procedure": "forecast_table" if by else "compare_forecasts",
        "inputs": inputs,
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
    outcome: Annotated[
        str | None, Option(help="The column forecast. The methods are then forecasts, not losses.")
    ] = None,
    loss: Annotated[str | None, Option(help=f"With --outcome: {_LOSSES}")] = None,
    tau: Tau = None,
    columns: Columns,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Test whether a forecast is the best in every state.

    Example: convexinf cspa forecasts.csv --outcome RV --loss qlike --state VIX_lag --benchmark HAR
    """
    source = file_table(file, reading.options())
    data, inputs = columns.tables(source, method, outcome, state, common.dates())
    steps = []
    if outcome is not None:
        keywords = passed(loss=loss, tau=tau, missing=common.missing)
        steps.append({"op": "forecast_losses", "outcome": table_from("file", outcome), **keywords})
    elif loss is not None or tau is not None:
        raise InputError("--loss and --tau must come with --outcome, the column that was forecast.")
    analysis = {
        "procedure": "superior_set" if benchmark is None else "cspa_test",
        "inputs": {"losses": table_from("methods", transform=steps), **inputs},
        "options": common.options(benchmark=benchmark, horizon=columns.horizon) | testing.options(),
    }
    run_flags(common.problem(data, [analysis]), workers, output)


COMMANDS = (compare, cspa)
