"""The commands for value at risk."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from convexinf.app.commands.delivery import deliver, save_table
from convexinf.app.commands.flags import File, Prices, Testing, passed
from convexinf.app.commands.job import Job, SerialJob, Spec, table_from
from convexinf.app.commands.saved import SavedForecasts
from convexinf.errors import InputError
from convexinf.text import count, listing, percent

_AS_HEADED = 0.0  # stands for --level where each column's heading gives its own

Horizon = Annotated[int, Option(min=1, help="The number of periods that each forecast covers.")]


def var(
    file: File,
    *,
    column: Annotated[str | None, Option(help="The returns, if there are several columns.")] = None,
    prices: Prices = False,
    tau: Annotated[float | None, Option(help="0.01 for a 99% VaR; 0.05 by default.")] = None,
    window: Annotated[
        int | None, Option(min=1, help="Rows in each fit: 1000, or at most 3/4 of a short file.")
    ] = None,
    days: Annotated[int, Option(min=0, help="Backtest at most this many rows; 0 for none.")] = 500,
    method: Annotated[
        list[str] | None,
        Option(
            help="A method to backtest; repeat it. The first also makes the leading forecast, if "
            "it gives a shortfall. By default combined leads, with a few rivals."
        ),
    ] = None,
    horizon: Horizon = 1,
    positions: Annotated[
        Path | None, Option(help="A file of the amounts held in each column of FILE.")
    ] = None,
    regressor: Annotated[
        list[str] | None, Option(help="A column that rises with risk, such as the VIX; not lagged.")
    ] = None,
    regressor_file: Annotated[
        Path | None, Option(help="Take the regressors from this file.")
    ] = None,
    refit_every: Annotated[
        int | None, Option(help="Rows between refits; by default there are at most 100 refits.")
    ] = None,
    forecasts: Annotated[Path | None, Option(help="Write the backtested quantiles as CSV.")] = None,
    testing: Testing,
    job: Job,
) -> None:
    """Forecast value at risk and expected shortfall, backtest them, and select a CAViaR model.

    Example: convexinf var sp500.csv --column Close --prices --tau 0.025
    """
    if forecasts is not None and not days:
        raise InputError("--forecasts must come with a backtest; received --days 0.")
    data, inputs = {"file": job.file(file)}, {"y": "returns"}
    steps = job.returns(prices)
    if positions is not None:
        data["positions"], inputs["positions"] = {"file": str(positions)}, "positions"
        if prices:  # so that the figures are in the units of the positions
            steps[-1]["units"] = "decimal"
    if regressor or regressor_file:
        source = table_from("file") if regressor_file is None else {"file": str(regressor_file)}
        data["regressors"], inputs["regressors"] = source | passed(columns=regressor), "regressors"
    others = None if column or regressor_file else regressor
    data["returns"] = job.table("file", column, drop=others, transform=steps)
    in_percent = prices and positions is None
    if in_percent and len(names := _preview(data, "returns").columns) == 1:
        data["returns"]["rename"] = [f"{names[0]} return (%)"]
    extra = job.options(tau=tau, alpha=testing.alpha, recipe=testing.recipe)
    options = passed(**{key: extra.pop(key, None) for key in ("tau", "alpha", "missing")})
    options |= passed(
        horizon=horizon,
        methods=method,
        days=days,
        window=window,
        refit_every=refit_every,
        units="%" * in_percent,
        n_resamples=testing.n_resamples,
        caviar_options=extra or None,
    )
    if job.output.prints_text:  # each part as soon as it is ready
        options["show"] = lambda part: print(part.summary(), end="\n\n", flush=True)
    analysis = {"procedure": "risk_report", "inputs": inputs, "options": options}
    title = "Value at risk and expected shortfall"
    done = job.execute(data, analysis, also=forecasts, seed=0, title=title)
    report: Any = done.outcomes[0].result
    deliver(_in_parts(done, report, inputs), job.output, shown=True)
    save_table(forecasts, report.quantiles)


def _in_parts(run: Any, report: Any, inputs: Spec) -> Any:
    """Replace a risk report by its parts, each with the options that it was made with."""
    from convexinf import risk
    from convexinf.app.output.outcomes import Outcome

    options, notes = {**run.outcomes[0].options}, [*run.notes]
    options |= options["caviar_options"] or {}
    if (every := report.refit_every or 1) > (options["refit_every"] or 1):
        notes.append(f"The backtests refit every {every} rows. --refit-every 1 refits daily.")
    # Scripts read the CAViaR fit at position 0 of the JSON, and the comparison at 1.
    names = {report.caviar: "caviar", report.comparison: "backtest"}
    names |= {report.forecast: "risk_forecast", report.backtest: "backtest"}
    parts, outcomes = list(filter(None, names)), []
    for part in parts:
        known, usual = options | vars(part), getattr(risk, names[part]).__kwdefaults__
        used = {key: known.get(key, usual[key]) for key in usual if key not in inputs}
        outcomes.append(Outcome("", names[part], used, part))
    lead = [parts.index(part) for part in (report.forecast, report.backtest) if part]
    return replace(run, outcomes=outcomes, lead=lead, n_analyses=lead[0], notes=notes)


def _columns_of_a_rolled_model(context: Context, file: Path) -> Path:
    """Let a file from `fit --window`, an outcome and then levels, supply the required flags."""
    saved = SavedForecasts(file)
    others = saved.headings[: -len(saved.levels)]
    if len(others) in (1, 2) and saved.headings == others + saved.levels:
        context.default_map = {"y": others[-1:], "var": saved.levels, "level": [_AS_HEADED]}
    return file


def backtest(
    file: Annotated[
        Path,
        Argument(
            help="A desk's table. The CSV from fit --window needs no --y, --var or --level.",
            callback=_columns_of_a_rolled_model,
            is_eager=True,
        ),
    ],
    *,
    y: Annotated[list[str], Option(help="Profit and loss, or returns; repeat it to test each.")],
    var: Annotated[list[str], Option(help="A column of value at risk; repeat it for several.")],
    level: Annotated[
        list[float], Option(help="The confidence level, such as 0.99: one, or one for each --var.")
    ],
    shortfall: Annotated[
        list[str] | None,
        Option(help="The expected shortfall at the level of each --var, in order."),
    ] = None,
    by: Annotated[str | None, Option(help="The column that names each row's desk.")] = None,
    losses: Annotated[bool, Option("--losses", help="--y states losses as positive.")] = False,
    next_row: Annotated[
        bool, Option("--next-row", help="Each row's figures are for the periods after that row.")
    ] = False,
    horizon: Horizon = 1,
    pvalues: Annotated[str | None, Option(help="exact (the default) or asymptotic.")] = None,
    testing: Testing,
    job: SerialJob,
) -> None:
    """Backtest a desk's own VaR and ES, stated in either sign, or a rolled model's quantiles.

    Example: convexinf backtest desk.csv --y pnl --var VaR99 --level 0.99
    """
    shortfall, outcomes, rolled = shortfall or [], list(dict.fromkeys(y)), level == [_AS_HEADED]
    if len(level) not in (1, len(var)) or len(shortfall) > len(var):
        raise InputError(
            f"--level and --shortfall must not outnumber --var, and --level must cover each; "
            f"received {len(var)} --var, {len(level)} --level and {len(shortfall)} --shortfall."
        )
    if testing.recipe is not None:
        raise InputError(f"--recipe must be left out; received {testing.recipe!r}. See --pvalues.")
    if rolled and losses:
        raise InputError("--losses must come with --level; received levels from the headings.")
    data = {"file": job.file(file), "quantiles": table_from("file", var)}
    figures = _preview(data, "quantiles")
    if by is None and not figures.index.is_unique:
        raise InputError("--by must name the column of desks, since the file repeats its dates.")
    # A figure made on the evening before --start is for the first row after it.
    declare = table_from if next_row and by is None else job.table
    inputs = {"quantiles": declare("quantiles")}
    if shortfall:
        data["shortfalls"] = table_from("file", shortfall)
        inputs["shortfalls"] = declare("shortfalls", rename=list(figures)[: len(shortfall)])
    if rolled:
        horizon = SavedForecasts(file).ahead(horizon if horizon > 1 else None) or 1
    summed = horizon > 1 and not rolled
    timing = "the next row" if next_row else "its own row"
    if summed:
        timing = f"the sum of the {horizon} rows {'after' if next_row else 'up to'} its own"
    source = f"Each figure is taken as a forecast for {timing}"
    if rolled:
        title = f"Backtest, taking {listing(var)} as quantiles at the levels that head them"
        source += f", made {count(horizon, 'row')} before. --horizon changes that."
        options = passed(summed=False)
    else:
        levels, kinds = list(map(_confidence, level)), _give_signs(data, list(inputs), losses)
        title = f"Backtest at {listing(map(percent, levels))}, taking {listing(var)} as "
        title += kinds["quantiles"]
        source += f", and {listing(outcomes)} as a {'loss' if losses else 'profit'} when positive."
        for own, beside in zip(shortfall, var, strict=False):
            source += f" {own} is taken as {kinds['shortfalls']}, at the level of {beside}."
        taus = [level if losses else round(1 - level, 12) for level in levels]
        options = passed(tau=taus if taus[1:] else taus[0])
    if by is not None:
        inputs["by"] = job.table("file", by)
    options |= passed(horizon=horizon, next_row=next_row or None, pvalues=pvalues)
    options = job.options(**options) | testing.options()
    analysis = {"procedure": "backtest", "options": options}
    analyses = [analysis | {"inputs": {"y": job.table("file", own), **inputs}} for own in outcomes]
    done = job.execute(data, *analyses, seed=0, title=title, source=source)
    deliver(replace(done, lead=[0] * (len(analyses) == 1)), job.output)


def _give_signs(data: Spec, tables: list[str], losses: bool) -> dict[str, str]:
    """Turn these tables of risk figures to the sign of the outcome, and say how each was read."""
    from convexinf.risk.backtests.forecast_checks import stated_as_losses

    kinds = {}
    for name in tables:
        positive = stated_as_losses(_preview(data, name))
        data[name]["transform"] = [{"op": "scale", "factor": 1 if positive == losses else -1}]
        kinds[name] = "positive loss figures" if positive else "signed, with losses negative"
    return kinds


def _confidence(level: float) -> float:
    if not (0.5 < level < 1 or 50 < level < 100):
        raise InputError(
            f"--level must be a confidence level, such as 0.99 or 99; received {level:g}."
        )
    return level if level < 1 else round(level / 100, 12)


def _preview(data: Spec, name: str) -> Any:
    """Build one of a command's tables ahead of the run, for a default that depends on it."""
    from convexinf.app.problems.spec import TableSection, validate
    from convexinf.app.problems.tables import Tables, data_folders

    declared = {key: validate(TableSection, table, "The flags") for key, table in data.items()}
    return Tables(declared, data_folders(Path())).named(name)
