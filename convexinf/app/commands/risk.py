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
from convexinf.app.commands.running import file_table, in_terms_of_flags, run_flags, table_from
from convexinf.errors import InputError, warn
from convexinf.text import count, listing, percent

_WINDOW, _TAU = 1000, 0.05
# Scripts may read the rows of the comparison by position, so the leading method comes last.
_ONE_PERIOD = ["caviar", "caviar11", "riskmetrics", "historical", "combined"]
_LONGER = ["gjr-fhs", "riskmetrics", "historical", "combined"]

Horizon = Annotated[int, Option(min=1, help="The number of periods that each forecast covers.")]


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
        Option(
            help="A method to backtest; repeat it. The first also makes the leading forecast, if "
            f"it gives a shortfall. By default {', '.join(_ONE_PERIOD)}, led by combined."
        ),
    ] = None,
    horizon: Horizon = 1,
    refit_every: Annotated[int | None, Option(help="Rows between refits; 1 by default.")] = None,
    forecasts: Annotated[Path | None, Option(help="Write the backtested quantiles as CSV.")] = None,
    testing: Testing,
    reading: Reading,
    common: Common,
    workers: Workers,
    output: Output,
) -> None:
    """Forecast value at risk and expected shortfall, backtest them, and select a CAViaR model.

    Example: convexinf var sp500.csv --column Close --prices --tau 0.025
    """
    if forecasts is not None and not days:
        raise InputError("--forecasts must come with a backtest; received --days 0.")
    data = {
        "file": file_table(file, reading.options()),
        "returns": table_from("file", column, transform=common.returns(prices), **common.dates()),
    }
    returns = _preview(data, "returns")
    if prices and returns.shape[1] == 1:
        data["returns"]["rename"] = [f"{returns.columns[0]} return (%)"]
    latest, rows = {"y": table_from("returns", last=window or _WINDOW)}, len(returns)
    if window is None:
        window = min(_WINDOW, max(3 * rows // 4, 1) if days else rows)
        if days and window < _WINDOW:
            warn(f"With only {count(rows, 'row')}, the backtest refits on windows of {window}.")
    methods, leader = _methods(method, horizon, window)
    options = common.options(tau=tau, recipe=testing.recipe)
    risk = given(tau=options.get("tau", _TAU), horizon=horizon, missing=common.missing)
    analyses = [
        _analysis("caviar", latest, options | given(alpha=testing.alpha)),
        _analysis("risk_forecast", latest, risk | given(method=leader, units="%" * prices)),
    ]
    lead = [1]
    if days:
        days = max(min(days, rows - window - horizon + 1), 1) + horizon - 1
        rolling = given(window=window, refit_every=refit_every)
        data["recent"] = table_from("returns", last=window + days)
        data |= _forecast_tables(methods, leader, rolling | options, rolling | risk)
        y, tests = table_from("returns", last=days), risk | _test_options(testing)
        compared: dict[str, Any] = {"y": y, "quantiles": "forecasts"}
        if leader in methods:
            shortfalls = table_from(f"{leader} risk", "shortfall", rename=leader)
            own = {"y": y, "quantiles": table_from("forecasts", leader), "shortfalls": shortfalls}
            if methods == [leader]:
                compared = own
            else:
                analyses.append(_analysis("backtest", own, tests))
        # Scripts read the CAViaR fit at position 0 and the comparison at 1.
        analyses.insert(1, _analysis("backtest", compared, tests))
        lead = [2, 3 if len(analyses) == 4 else 1]
    title = "Value at risk and expected shortfall"
    problem = {"seed": 0, "title": title} | common.problem(data, analyses)
    done = run_flags(problem, workers, output, also=forecasts, lead=lead, n_analyses=lead[0])
    if forecasts is not None:
        from convexinf.app.output.outcomes import table_csv
        from convexinf.storage import write_atomically

        write_atomically(forecasts, table_csv(done.tables["forecasts"]))


def backtest(
    file: File,
    *,
    y: Annotated[str, Option(help="The column of profit and loss, or of returns.")],
    var: Annotated[list[str], Option(help="A column of value at risk; repeat it for several.")],
    level: Annotated[
        list[float], Option(help="The confidence level, such as 0.99: one, or one for each --var.")
    ],
    shortfall: Annotated[
        list[str] | None,
        Option(help="The expected shortfall at the level of each --var, in order."),
    ] = None,
    losses: Annotated[bool, Option("--losses", help="--y states losses as positive.")] = False,
    next_row: Annotated[
        bool, Option("--next-row", help="Each row's figures are for the periods after that row.")
    ] = False,
    horizon: Horizon = 1,
    pvalues: Annotated[str | None, Option(help="exact (the default) or asymptotic.")] = None,
    testing: Testing,
    reading: Reading,
    common: Common,
    output: Output,
) -> None:
    """Backtest a desk's own value at risk and expected shortfall, stated in either sign.

    Example: convexinf backtest desk.csv --y pnl --var VaR99 --level 0.99
    """
    shortfall = shortfall or []
    if len(level) not in (1, len(var)) or len(shortfall) > len(var):
        raise InputError(
            f"--level and --shortfall must not outnumber --var, and --level must cover each; "
            f"received {len(var)} --var, {len(level)} --level and {len(shortfall)} --shortfall."
        )
    if testing.recipe is not None:
        raise InputError(f"--recipe must be left out; received {testing.recipe!r}. See --pvalues.")
    levels = list(map(_confidence, level))
    data = {"file": file_table(file, reading.options()), "outcomes": table_from("file", y)}
    inputs: dict[str, Any] = {"y": table_from("outcomes", **common.dates())}
    kinds = {}
    for name, columns in (("quantiles", var), ("shortfalls", shortfall)):
        if columns:
            data[name] = table_from("file", columns)
            figures = _preview(data, name)
            positive = _stated_as_losses(figures)
            sign = {"op": "scale", "factor": 1 if positive == losses else -1}
            shift = [{"op": "lags", "lags": [horizon]}, {"op": "drop_leading"}]
            data[name]["transform"] = [sign, *shift * next_row]
            names = list(figures) if name == "quantiles" else inputs["quantiles"]["rename"]
            inputs[name] = table_from(name, rename=names[: len(columns)], **common.dates())
            kinds[name] = "positive loss figures" if positive else "signed, with losses negative"
    title = f"Backtest at {listing(map(percent, levels))}, taking {listing(var)} as "
    title += kinds["quantiles"]
    timing = "the next row" if next_row else "its own row"
    if horizon > 1:
        timing = f"the sum of the {horizon} rows {'after' if next_row else 'up to'} its own"
    source = f"Each figure is taken as a forecast for {timing}, and {y} as a "
    source += f"{'loss' if losses else 'profit'} when positive."
    for own, beside in zip(shortfall, var, strict=False):
        source += f" {own} is taken as {kinds['shortfalls']}, at the level of {beside}."
    taus = [level if losses else round(1 - level, 12) for level in levels]
    options = common.options(tau=taus if taus[1:] else taus[0], horizon=horizon, pvalues=pvalues)
    analysis = _analysis("backtest", inputs, options | _test_options(testing))
    problem = {"seed": 0, "title": title, "source": source} | common.problem(data, [analysis])
    run_flags(problem, Workers(), output, lead=[0])


def _analysis(procedure: str, inputs: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    return {"procedure": procedure, "inputs": inputs, "options": options}


def _test_options(testing: Testing) -> dict[str, Any]:
    return given(alpha=testing.alpha, n_resamples=testing.n_resamples)


def _methods(named: list[str] | None, horizon: int, window: int) -> tuple[list[str], str]:
    """Return the methods to backtest, and the one whose forecast leads."""
    from convexinf.options import check_choice
    from convexinf.risk.forecasting.methods import METHODS, QUANTILE_METHODS

    methods = list(dict.fromkeys(named or (_ONE_PERIOD if horizon == 1 else _LONGER)))
    known = METHODS | (QUANTILE_METHODS if horizon == 1 else {})
    for name in methods:
        check_choice("--method" + ", with --horizon," * (horizon > 1), name, known)
    if named and named[0] in METHODS:
        return methods, named[0]
    if window >= METHODS["combined"]:
        return methods, "combined"
    warn(f"Windows of {window} are too short for 'combined', so 'riskmetrics' leads.")
    return [name for name in methods if named or METHODS.get(name, 0) <= window], "riskmetrics"


def _forecast_tables(
    methods: list[str], leader: str, var_options: dict[str, Any], risk_options: dict[str, Any]
) -> dict[str, Any]:
    """Declare "forecasts", with each method's quantiles, and the tables that it is made from."""
    whole = [name for name in methods if name == leader or risk_options["horizon"] > 1]
    tables, parts = {}, {}
    for name in whole:
        step = {"op": "rolling_risk", "method": name, **risk_options}
        tables[f"{name} risk"] = table_from("recent", transform=[step])
        parts[f"{name} quantile"] = table_from(f"{name} risk", "quantile", rename=name)
    if rest := [name for name in methods if name not in whole]:
        step = {"op": "rolling_var", "method": rest, **var_options}
        parts["quantiles"] = table_from("recent", transform=[step])
    return tables | parts | {"forecasts": table_from(list(parts), methods)}


def _confidence(level: float) -> float:
    if not (0.5 < level < 1 or 50 < level < 100):
        raise InputError(
            f"--level must be a confidence level, such as 0.99 or 99; received {level:g}."
        )
    return level if level < 1 else round(level / 100, 12)


def _stated_as_losses(figures: Any) -> bool:
    """Tell whether risk figures are positive amounts, or signed quantiles of profit."""
    from convexinf.data.inputs import as_frame

    figures = as_frame("Risk figures", figures)
    above, below = int((figures > 0).sum().sum()), int((figures < 0).sum().sum())
    if min(above, below) >= 0.1 * (above + below):
        raise InputError(
            f"The figures in {listing(figures)} must be either positive losses or negative "
            f"quantiles; received {above:,} above zero and {below:,} below."
        )
    return above > below


def _preview(data: dict[str, Any], name: str) -> Any:
    """Build one of a command's tables ahead of the run, for a default that depends on it."""
    from convexinf.app.problems.spec import Table, validate
    from convexinf.app.problems.tables import Tables

    declared = {key: validate(Table, table, "The flags") for key, table in data.items()}
    with in_terms_of_flags():
        return Tables(declared, Path()).named(name)


COMMANDS = (var, backtest)
