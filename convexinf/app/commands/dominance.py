"""The command for stochastic dominance."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.flags import (
    Common,
    File,
    Output,
    Prices,
    Reading,
    Testing,
    Workers,
)
from convexinf.app.commands.running import file_table, lag_steps, run_flags, table_from
from convexinf.errors import InputError


def dominance(
    file: File,
    second: Annotated[Path | None, Argument(help="A second file, which holds y.")] = None,
    *,
    x: Annotated[
        str | None, Option("--x", help="The column that dominates under the null.")
    ] = None,
    y: Annotated[str | None, Option("--y", help="The column that it is compared with.")] = None,
    column: Annotated[
        list[str] | None,
        Option(help="Instead of --x and --y, test every pair of these; repeat it. By default all."),
    ] = None,
    order: Annotated[int | None, Option(help="1 by default.")] = None,
    epsilon: Annotated[float | None, Option(help="Test almost dominance at this ratio.")] = None,
    horizon: Annotated[int | None, Option(help="Compound over this many periods.")] = None,
    units: Annotated[str | None, Option(help="percent or decimal; --horizon needs it.")] = None,
    sampling: Annotated[str | None, Option(help="paired or independent.")] = None,
    lags: Annotated[
        int | None, Option(help="Test conditionally, given this many lags of x, y and --given.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        Option("--given", help="Test conditionally on this column, known in advance; repeat it."),
    ] = None,
    prices: Prices = False,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Test plain, almost or conditional stochastic dominance.

    Example: convexinf dominance Portfolios_Formed_on_ME.CSV --x "Lo 10" --y "Hi 10" --order 2
    """
    data: dict[str, Any] = {"file": file_table(file, reading.options())}
    steps, conditional = common.returns(prices), bool(lags is not None or covariate)
    if prices and horizon is not None:
        units = units or "percent"
    options = common.options(
        order=order, epsilon=epsilon, horizon=horizon, units=units, sampling=sampling
    )
    if x is None and y is None and second is None and not conditional:
        procedure = "dominance_table"
        inputs = {"prospects": table_from("file", column, transform=steps, **common.dates())}
    else:
        if column or (second is None and (x is None or y is None)):
            raise InputError("--x and --y must both be given for this test, and --column not.")
        data["x"], data["y"] = (table_from("file", name, transform=steps) for name in (x, y))
        if second is not None:
            data["second"], data["y"]["from"] = file_table(second, reading.options()), "second"
            if x == y and file.stem != second.stem:
                data["x"]["rename"], data["y"]["rename"] = file.stem, second.stem
        inputs = {name: table_from(name, **common.dates()) for name in "xy"}
        procedure = "dominance_test" if epsilon is None else "almost_dominance_test"
    if conditional:
        procedure, sources = "conditional_dominance_test", ["x", "y"] * (lags is not None)
        if covariate:
            data["given"] = table_from("file", covariate)
            sources.append("given")
        inputs["covariates"] = table_from(sources, transform=lag_steps(lags), **common.dates())
    analysis = {"procedure": procedure, "inputs": inputs, "options": options | testing.options()}
    run_flags(common.problem(data, [analysis]), workers, output)


COMMANDS = (dominance,)
