"""The command that chooses a portfolio."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.delivery import save_table
from convexinf.app.commands.flags import File, Prices, passed
from convexinf.app.commands.job import Job, table_from
from convexinf.errors import InputError


def allocate(
    file: File,
    benchmark_file: Annotated[
        Path | None, Argument(help="By default the benchmark is in FILE.")
    ] = None,
    *,
    benchmark: Annotated[
        str | None, Option(help="The column to dominate, or compare with.")
    ] = None,
    method: Annotated[
        str | None, Option(help="dominating, the default with --benchmark, or min-shortfall.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(help="An asset; repeat it. By default all the other columns.")
    ] = None,
    drop: Annotated[list[str] | None, Option(help="A column that is no asset; repeat it.")] = None,
    tau: Annotated[float | None, Option(help="The share of worst returns; 0.05.")] = None,
    min_mean: Annotated[float | None, Option(help="The least mean, for min-shortfall.")] = None,
    max_weight: Annotated[float | None, Option(help="The most in one asset; 1.")] = None,
    constraint: Annotated[
        list[str] | None, Option(help="A linear constraint such as 'Oil + Coal <= 0.1'; repeat it.")
    ] = None,
    window: Annotated[int | None, Option(help="Walk forward, with this many rows a fit.")] = None,
    refit_every: Annotated[int | None, Option(help="Rows between refits; 1 by default.")] = None,
    cost: Annotated[float | None, Option(help="Of a turnover of 1, in the returns' units.")] = None,
    units: Annotated[
        str | None, Option(help="percent or decimal, so that turnover counts price moves.")
    ] = None,
    save: Annotated[
        Path | None, Option(help="Write the weights as CSV, or with --window the returns.")
    ] = None,
    prices: Prices = False,
    job: Job,
) -> None:
    """Choose the portfolio that dominates a benchmark, or that has the least expected shortfall.

    Example: convexinf allocate industries.csv --benchmark Market --max-weight 0.2 --window 120
    """
    method = method or ("dominating" if benchmark else "min-shortfall")
    walking = passed(refit_every=refit_every, cost=cost, units=units)
    options = passed(tau=tau, min_mean=min_mean, max_weight=max_weight, constraints=constraint)
    if method not in ("dominating", "min-shortfall"):
        raise InputError(f"--method must be dominating or min-shortfall; received {method!r}.")
    if not benchmark and (benchmark_file or method == "dominating"):
        raise InputError("--benchmark must name the benchmark's column; received none.")
    if window is not None:
        procedure = "rolling_portfolio"
        options |= passed(method=method, window=window, units="percent" if prices else None)
    elif walking or (benchmark and method == "min-shortfall"):
        raise InputError(
            "--window must come with --refit-every, --cost and --units, and with a --benchmark "
            "for min-shortfall; received none."
        )
    elif method == "dominating" and passed(tau=tau, min_mean=min_mean):
        raise InputError("--tau and --min-mean must come with --method min-shortfall.")
    else:
        procedure = f"{method.replace('-', '_')}_portfolio"
    # A walk keeps the rows in which only some assets have prices.
    steps = job.returns(prices, keep_gaps=window is not None)
    data = {"file": job.file(file)}
    others = [*(drop or []), *[benchmark] * bool(benchmark and not benchmark_file)]
    inputs = {"returns": job.table("file", column, drop=others, transform=steps)}
    if benchmark:
        data["benchmark"] = {"file": str(benchmark_file)} if benchmark_file else table_from("file")
        inputs["benchmark"] = job.table("benchmark", benchmark, transform=steps)
    options = job.options(**options | walking)
    analysis = {"procedure": procedure, "inputs": inputs, "options": options}
    result: Any = job.run(data, analysis, also=save).outcomes[0].result
    save_table(save, (result if window else result.weights).to_frame())
