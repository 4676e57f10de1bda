"""The commands that turn their flags into a problem specification."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.delivery import count_rows, run_flags
from convexinf.app.flags import Common, Output, Reading, Regression, Testing, Workers, given
from convexinf.errors import InputError, warn
from convexinf.text import count

File = Annotated[Path, Argument(help="A CSV, Excel, Parquet or Stata file.")]
Prices = Annotated[
    bool, Option("--prices", help="The columns are prices: use their simple returns in percent.")
]
_WINDOW = 1000
_COMPARATORS = ["caviar", "caviar11", "riskmetrics", "historical"]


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
    data: dict[str, Any] = {"file": _file(file, reading.options())}
    steps, conditional = common.returns(prices), bool(lags is not None or covariate)
    if prices and horizon is not None:
        units = units or "percent"
    options = common.options(
        order=order, epsilon=epsilon, horizon=horizon, units=units, sampling=sampling
    )
    if x is None and y is None and second is None and not conditional:
        procedure = "dominance_table"
        inputs = {"prospects": _from("file", column, transform=steps, **common.dates())}
    else:
        if column or (second is None and (x is None or y is None)):
            raise InputError("--x and --y must both be given for this test, and --column not.")
        data["x"], data["y"] = (_from("file", name, transform=steps) for name in (x, y))
        if second is not None:
            data["second"], data["y"]["from"] = _file(second, reading.options()), "second"
            if x == y and file.stem != second.stem:
                data["x"]["rename"], data["y"]["rename"] = file.stem, second.stem
        inputs = {name: _from(name, **common.dates()) for name in "xy"}
        procedure = "dominance_test" if epsilon is None else "almost_dominance_test"
    if conditional:
        procedure, sources = "conditional_dominance_test", ["x", "y"] * (lags is not None)
        if covariate:
            data["given"] = _from("file", covariate)
            sources.append("given")
        inputs["covariates"] = _from(sources, transform=_lagged(lags), **common.dates())
    analysis = {"procedure": procedure, "inputs": inputs, "options": options | testing.options()}
    run_flags(common.problem(data, [analysis]), workers, output)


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
    data = {"file": _file(file, reading.options())}
    if state_file is not None:
        data["states"] = _file(state_file, {})
    others = [*state] * (state_file is None) + [outcome] * (outcome is not None)
    steps = []
    if outcome is not None:
        keywords = given(loss=loss, tau=tau, missing=common.missing)
        steps.append({"op": "forecast_losses", "outcome": _from("file", outcome), **keywords})
    elif loss is not None or tau is not None:
        raise InputError("--loss and --tau must come with --outcome, the column that was forecast.")
    data["methods"] = _from("file", method, drop=None if method else others, **common.dates())
    source, lagged = "states" if state_file else "file", _lagged(1 if lag_state else None)
    analysis = {
        "procedure": "superior_set" if benchmark is None else "cspa_test",
        "inputs": {
            "losses": _from("methods", transform=steps),
            "state": _from(source, state, transform=lagged, **common.dates()),
        },
        "options": common.options(benchmark=benchmark) | testing.options(),
    }
    run_flags(common.problem(data, [analysis]), workers, output)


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
        "file": _file(file, reading.options()),
        "returns": _from("file", column, transform=common.returns(prices), **common.dates()),
    }
    latest = _from("returns", last=window or _WINDOW)
    level = given(alpha=testing.alpha)
    fit = {"procedure": "caviar", "inputs": {"y": latest}, "options": options | level}
    if days:
        rows = count_rows(data, "returns")
        if window is None:
            window = min(_WINDOW, max(3 * rows // 4, 1))
            if window < _WINDOW:
                warn(f"With only {count(rows, 'row')}, the backtest refits on windows of {window}.")
        rolling = {"op": "rolling_var", "method": methods, "window": window}
        steps = [rolling | options | given(refit_every=refit_every)]
        data["recent"] = _from("returns", last=window + days)
        data["forecasts"] = _from("recent", transform=steps)
        days = max(min(days, rows - window), 1)
    backtest = {
        "procedure": "backtest",
        "inputs": {"y": _from("returns", last=days), "quantiles": "forecasts"},
        "options": given(tau=tau, missing=common.missing, n_resamples=testing.n_resamples) | level,
    }
    problem = common.problem(data, [fit, backtest] if days else [fit])
    done = run_flags(problem, workers, output, also=forecasts)
    if forecasts is not None:
        from convexinf.app.outcomes import table_csv
        from convexinf.storage import write_atomically

        write_atomically(forecasts, table_csv(done.tables["forecasts"]))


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
    data = {"file": _file(file, reading.options())}
    source, others = "file", [name for name in (factor, risk_free) if name is not None]
    if factor_file is not None:
        data["factors"], source, others = _file(factor_file, {}), "factors", []
    steps: list[Any] = ["percent"] * to_percent
    if risk_free is not None:
        steps.append({"op": "subtract", "other": _from(source, risk_free)})
    steps = ["wide", *steps] if steps else []
    analysis = {
        "procedure": "beta_sorts",
        "inputs": {
            "returns": _from("file", drop=others, transform=steps, **common.dates()),
            "factor": _from(source, factor, **common.dates()),
        },
        "options": common.options(window=window, variance=variance) | testing.options(),
        "then": ["zero_test", "high_minus_low_test", "monotonicity_test", "butterfly_test"],
    }
    run_flags(common.problem(data, [analysis]), workers, output)


def fit(
    file: File, *, regression: Regression, reading: Reading, common: Common, output: Output
) -> None:
    """Fit a penalized, constrained regression.

    Example: convexinf fit factors.csv --y HML --penalty lasso --constraint "SMB >= 0"
    """
    run_flags(regression_problem("fit", file, regression, reading, common), Workers(), output)


def regression_problem(
    procedure: str, file: Path | None, regression: Regression, reading: Reading, common: Common
) -> dict[str, Any]:
    """Describe a regression on the columns of a file, or of the bundled factors."""
    source = {"bundled": "frenchdata"} if file is None else _file(file, reading.options())
    y = regression.y or ("Mkt-RF" if file is None else None)
    if y is None:
        raise InputError("--y must name the outcome's column; received none.")
    # Lags of the outcome are regressors too.
    drop = None if regression.x or regression.lags else [y]
    X = _from("file", regression.x, drop=drop, transform=_lagged(regression.lags), **common.dates())
    analysis = {
        "procedure": procedure,
        "inputs": {"X": X, "y": _from("file", y, **common.dates())},
        "options": common.options(),
        "model": regression.model(),
    }
    return common.problem({"file": source}, [analysis])


def _file(path: Path, read: dict[str, Any]) -> dict[str, Any]:
    return {"file": str(path), "read": read}


def _from(source: Any, columns: Any = None, **keys: Any) -> dict[str, Any]:
    return {"from": source, **given(columns=columns, **keys)}


def _lagged(lags: int | None) -> list[dict[str, Any]]:
    return [] if lags is None else [{"op": "lags", "lags": lags}, {"op": "drop_leading"}]
