"""The commands that compare forecasts."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from convexinf.app.commands.flags import File, Testing, passed
from convexinf.app.commands.job import Job, Spec, lag_steps, table_from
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
        self, job: Job, file: Spec, methods: list[str] | None, outcome: str | None, state: list[str]
    ) -> tuple[Spec, Spec]:
        """Declare the files and the table of methods, and the state as an input if there is one."""
        if not state and (self.state_file or self.lag_state):
            raise InputError("--state-file and --lag-state must come with --state.")
        data = {"file": file}
        if self.state_file is not None:
            data["states"] = {"file": str(self.state_file)}
        elif outcome in state and not self.lag_state:
            warn("The state is the outcome, which no forecaster knew in time. Add --lag-state.")
        others = [*state * (self.state_file is None), *filter(None, [outcome])]
        dropped = (self.drop or []) + others * (not methods)
        data["methods"] = job.table("file", methods, drop=dropped)
        steps = lag_steps([self.horizon or 1] if self.lag_state else None)
        source = "states" if self.state_file else "file"
        return data, {"state": job.table(source, state, transform=steps)} if state else {}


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
    job: Job,
) -> None:
    """Compare forecasts in pairs, on average and state by state, or by series and horizon.

    Example: convexinf compare forecasts.csv --outcome RV --benchmark HAR --state VIX_lag
    """
    methods = [benchmark, *method] if method and benchmark not in method else method
    source, horizon, level = joined_forecasts(
        [file, *(more or [])], job.reading.options(), outcome, columns.horizon, tau
    )
    columns = replace(columns, horizon=horizon)
    if level and loss in (None, "check", "pinball"):  # the files hold quantiles
        loss, tau = "check", tau or level
    data, inputs = columns.tables(job, source, methods, outcome, state or [])
    options = job.options(benchmark=benchmark, loss=loss, tau=tau, horizon=columns.horizon)
    if not by:
        inputs["outcome"] = job.table("file", outcome)
        inputs["forecasts"] = table_from("methods")
    elif state:
        raise InputError("--state must not come with --by, which compares on average only.")
    else:
        data = {"file": source}
        inputs["data"] = job.table("file", drop=columns.drop)
        options |= passed(outcome=outcome, by=by, methods=methods)
        if job.solver:
            warn("--solver has no effect with --by, which solves no program.")
    analysis = {
        "procedure": "forecast_table" if by else "compare_forecasts",
        "inputs": inputs,
        "options": options | testing.options(),
    }
    job.run(data, analysis)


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
    job: Job,
) -> None:
    """Test whether a forecast is the best in every state.

    Example: convexinf cspa forecasts.csv --outcome RV --loss qlike --state VIX_lag --benchmark HAR
    """
    data, inputs = columns.tables(job, job.file(file), method, outcome, state)
    steps = []
    if outcome is not None:
        keywords = passed(loss=loss, tau=tau, missing=job.missing)
        steps.append({"op": "forecast_losses", "outcome": table_from("file", outcome), **keywords})
    elif loss is not None or tau is not None:
        raise InputError("--loss and --tau must come with --outcome, the column that was forecast.")
    analysis = {
        "procedure": "superior_set" if benchmark is None else "cspa_test",
        "inputs": {"losses": table_from("methods", transform=steps), **inputs},
        "options": job.options(benchmark=benchmark, horizon=columns.horizon) | testing.options(),
    }
    job.run(data, analysis)
