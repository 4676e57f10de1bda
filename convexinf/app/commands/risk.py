"""The commands for value at risk."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from convexinf.app.commands.flags import (
    Common,
    File,
    Output,
    Prices,
    Reading,
    Testing,
    Workers,
    given,
)
from convexinf.app.commands.running import in_terms_of_flags, file_table, run_flags, table_from
from convexinf.errors import InputError, warn
from convexinf.text import count

_WINDOW = 1000
_COMPARATORS = ["caviar", "caviar11", "riskmetrics", "historical"]


def var(
    file: File,
    *,
    column: Annotated[str | None, Option(help="The returns, if there are several columns.")] = None,
    prices: Prices = False,
    tau: Annotated[float | None, Option(help="The quantile; 0.05 by default.")] = None,
    window: Annotated[
        int | None, Option(min=1, help="Rows in each fit: 1000, or at most 3/4 of a short file.")
    ] = None,
    days: Annotated[int, Option(min=0, help="Backtest at most this many rows; 0 for none.")] = 500,
    method: Annotated[
        list[str] | None,
        Option(help=f"A method to backtest; repeat it. By default {', '.join(_COMPARATORS)}."),
    ] = None,
    refit_every: Annotated[int | None, Option(help="Rows between refits; 1 by default.")] = None,
    forecasts: Annotated[Path | None, Option(help="Write the backtested quantiles as CSV.")] = None,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Select a CAViaR model, forecast tomorrow's quantile, and backtest.

    Example: convexinf var sp500.csv --column Close --prices --tau 0.01
    """
    if forecasts is not None and not days:
        raise InputError("--forecasts must come with a backtest; received --days 0.")
    options, methods = common.options(tau=tau, recipe=testing.recipe), method or _COMPARATORS
    data = {
        "file": file_table(file, reading.options()),
        "returns": table_from("file", column, transform=common.returns(prices), **common.dates()),
    }
    returns = _preview(data, "returns")
    if prices and returns.shape[1] == 1:
        data["returns"]["rename"] = [f"{returns.columns[0]} return (%)"]
    latest = table_from("returns", last=window or _WINDOW)
    level = given(alpha=testing.alpha)
    fit = {"procedure": "caviar", "inputs": {"y": latest}, "options": options | level}
    if days:
        rows = len(returns)
        if window is None:
            window = min(_WINDOW, max(3 * rows // 4, 1))
            if window < _WINDOW:
                warn(f"With only {count(rows, 'row')}, the backtest refits on windows of {window}.")
        rolling = {"op": "rolling_var", "method": methods, "window": window}
        steps = [rolling | options | given(refit_every=refit_every)]
        data["recent"] = table_from("returns", last=window + days)
        data["forecasts"] = table_from("recent", transform=steps)
        days = max(min(days, rows - window), 1)
    backtest = {
        "procedure": "backtest",
        "inputs": {"y": table_from("returns", last=days), "quantiles": "forecasts"},
        "options": given(tau=tau, missing=common.missing, n_resamples=testing.n_resamples) | level,
    }
    problem = common.problem(data, [fit, backtest] if days else [fit])
    done = run_flags(problem, workers, output, also=forecasts)
    if forecasts is not None:
        from convexinf.app.output.outcomes import table_csv
        from convexinf.storage import write_atomically

        write_atomically(forecasts, table_csv(done.tables["forecasts"]))


def _preview(data: dict[str, Any], name: str) -> Any:
    """Build one of a command's tables ahead of the run, for a default that depends on it."""
    from convexinf.app.problems.spec import Table, validate
    from convexinf.app.problems.tables import Tables

    declared = {key: validate(Table, table, "The flags") for key, table in data.items()}
    with in_terms_of_flags():
        return Tables(declared, Path()).named(name)


COMMANDS = (var,)
