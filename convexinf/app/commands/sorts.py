"""The commands for portfolio sorts."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.flags import (
    Common,
    Output,
    Reading,
    Testing,
    Workers,
)
from convexinf.app.commands.running import file_table, run_flags, table_from


def sorts(
    file: Annotated[Path, Argument(help="Returns, wide or long (date, asset, return).")],
    factor_file: Annotated[Path | None, Argument(help="By default the factor is in FILE.")] = None,
    *,
    factor: Annotated[str, Option(help="The factor's column.")],
    risk_free: Annotated[
        str | None, Option(help="A column beside the factor to subtract from the returns.")
    ] = None,
    to_percent: Annotated[
        bool, Option("--to-percent", help="Multiply the returns by 100, to match the factor.")
    ] = False,
    keep_units: Annotated[
        bool, Option("--keep-units", help="Subtract --risk-free even if its units look wrong.")
    ] = False,
    window: Annotated[int | None, Option(help="Periods behind each beta; 60 by default.")] = None,
    variance: Annotated[str | None, Option(help="fama-macbeth, adjusted or plug-in.")] = None,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Test whether exposure to a factor is rewarded.

    Example: convexinf sorts 49_Industry_Portfolios.csv factors.csv --factor Mkt-RF --risk-free RF
    """
    data = {"file": file_table(file, reading.options())}
    source, others = "file", [name for name in (factor, risk_free) if name is not None]
    if factor_file is not None:
        data["factors"], source, others = file_table(factor_file, {}), "factors", []
    steps: list[Any] = ["percent"] * to_percent
    if risk_free is not None:
        rate = table_from(source, risk_free)
        steps.append({"op": "subtract", "other": rate, "keep_units": keep_units})
    steps = ["wide", *steps] if steps else []
    analysis = {
        "procedure": "beta_sorts",
        "inputs": {
            "returns": table_from("file", drop=others, transform=steps, **common.dates()),
            "factor": table_from(source, factor, **common.dates()),
        },
        "options": common.options(window=window, variance=variance) | testing.options(),
        "then": ["zero_test", "high_minus_low_test", "monotonicity_test", "butterfly_test"],
    }
    run_flags(common.problem(data, [analysis]), workers, output)


COMMANDS = (sorts,)
