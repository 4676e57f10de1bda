"""The commands for portfolio sorts and Fama-MacBeth regressions."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.flags import Alpha, Testing, passed
from convexinf.app.commands.job import Job, Spec, table_from
from convexinf.app.commands.saved import first_line
from convexinf.errors import InputError, warn

Returns = Annotated[
    Path, Argument(help="Returns: wide, long (date, asset, return) or a CRSP export.")
]
Signals = Annotated[
    list[str],
    Option(help="A column known at the end of its period, or CRSP's market_cap or log_market_cap."),
]


@dataclass(frozen=True)
class Panel:
    """How to read a panel of returns."""

    asset: Annotated[str | None, Option(help="A long table's column of assets.")] = None
    returns: Annotated[str | None, Option("--return", help="Its column of returns.")] = None
    date: Annotated[str | None, Option(help="Its column of dates.")] = None
    weights: Annotated[str | None, Option(help="Its column of end-of-period market values.")] = None
    value_weighted: Annotated[
        bool, Option("--value-weighted", help="Weight by CRSP's market value.")
    ] = False
    common_stocks: Annotated[
        bool, Option("--common-stocks", help="Keep only what CRSP codes as US common stock.")
    ] = False
    risk_free: Annotated[
        str | None, Option(help="A column beside the factors to subtract from the returns.")
    ] = None
    to_percent: Annotated[
        bool, Option("--to-percent", help="Multiply the returns by 100, to match the factors.")
    ] = False
    keep_units: Annotated[
        bool, Option("--keep-units", help="Accept the units as they are, even if they look wrong.")
    ] = False

    def options(self) -> Spec:
        """Return the options that were set."""
        _one_of(to_percent=self.to_percent, keep_units=self.keep_units)
        _one_of(weights=self.weights, value_weighted=self.value_weighted)
        columns = passed(date=self.date, asset=self.asset, **{"return": self.returns})
        return passed(
            columns=columns or None,
            weights="market_cap" if self.value_weighted else self.weights,
            universe="common_stock" if self.common_stocks else None,
            to_percent=self.to_percent if self.to_percent or self.keep_units else None,
        )


@dataclass(frozen=True)
class Sorting:
    """How to form portfolios, and what to report of them."""

    n_portfolios: Annotated[int | None, Option(help="10 by default, or 5 in a double sort.")] = None
    percentiles: Annotated[
        list[str] | None,
        Option(metavar="0.3,0.7", help="Where to cut instead. Repeat it for a second signal."),
    ] = None
    holding: Annotated[int | None, Option(help="Hold this many overlapping cohorts.")] = None
    rebalance: Annotated[
        str | None, Option(metavar="MONTH", help="Form portfolios once a year, at its end.")
    ] = None
    fixed_portfolios: Annotated[
        bool, Option("--fixed-portfolios", help="Keep the curve's number of portfolios fixed.")
    ] = False
    breakpoints: Annotated[
        str | None, Option(help="A column that marks the assets that set the breakpoints.")
    ] = None
    nyse_breakpoints: Annotated[
        bool, Option("--nyse-breakpoints", help="Take them from CRSP's NYSE stocks.")
    ] = False
    alphas: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]A,B", help="A model's factors. Repeat it for a column each."),
    ] = None
    variance: Annotated[
        str | None, Option(help="fama-macbeth, long-run, adjusted, newey-west or plug-in.")
    ] = None

    @property
    def models(self) -> dict[str, list[str]]:
        """Each model's factors, under its name or else under their own."""
        found = {}
        for name, _, listed in (model.rpartition("=") for model in self.alphas or []):
            factors = [factor.strip() for factor in listed.split(",")]
            found[name.strip() or ", ".join(factors)] = factors
        return found

    def options(self) -> Spec:
        """Return the options that were set."""
        _one_of(breakpoints=self.breakpoints, nyse_breakpoints=self.nyse_breakpoints)
        try:
            cuts = [[float(share) for share in own.split(",")] for own in self.percentiles or []]
        except ValueError as error:
            raise InputError(
                f"--percentiles must be numbers such as 0.3,0.7; received {self.percentiles}."
            ) from error
        return passed(
            n_portfolios=self.n_portfolios,
            percentiles=cuts[0] if len(cuts) == 1 else cuts,
            holding=self.holding,
            rebalance=self.rebalance,
            breakpoints="nyse" if self.nyse_breakpoints else self.breakpoints,
            vary_portfolios=False if self.fixed_portfolios else None,
            variance=self.variance,
        )


def sorts(
    file: Returns,
    factor_file: Annotated[Path | None, Argument(help="By default the factor is in FILE.")] = None,
    *,
    factor: Annotated[str, Option(help="The factor's column.")],
    window: Annotated[int | None, Option(help="Periods behind each beta; 60 by default.")] = None,
    panel: Panel,
    sorting: Sorting,
    testing: Testing,
    job: Job,
) -> None:
    """Test whether exposure to a factor is rewarded.

    Example: convexinf sorts 49_Industry_Portfolios.csv factors.csv --factor Mkt-RF --risk-free RF
    """
    options = panel.options() | sorting.options() | testing.options() | job.options(window=window)
    tests = ["zero_test", "high_minus_low_test", "monotonicity_test"]
    halves = sorting.n_portfolios == 2 or [c.count(",") for c in sorting.percentiles or []] == [0]
    withheld = testing.recipe == "paper" and ((sorting.holding or 1) > 1 or sorting.rebalance)
    tests += ["butterfly_test"] * (not (halves or withheld))  # two portfolios cannot bend
    analysis = {"procedure": "beta_sorts", "options": options, "then": tests}
    _run(job, analysis, (file, factor_file), panel.risk_free, sorting.models, factor)


def portfolios(
    file: Returns,
    factor_file: Annotated[Path | None, Argument(help="For --alphas and --risk-free.")] = None,
    *,
    signal: Signals,
    within: Annotated[
        str | None, Option(help="A second signal to sort on first, for a dependent sort.")
    ] = None,
    ranks: Annotated[
        bool, Option("--ranks", help="Draw and test the curve by the signal's percentile.")
    ] = False,
    panel: Panel,
    sorting: Sorting,
    testing: Testing,
    job: Job,
) -> None:
    """Sort on a characteristic, or on two, and tabulate mean returns and alphas.

    Example: convexinf portfolios crsp.csv factors.csv --signal market_cap --value-weighted
    --nyse-breakpoints --risk-free RF --alphas Mkt-RF,SMB,HML
    """
    if within is not None and within.casefold() not in map(str.casefold, signal):
        signal = [*signal, within]
    own = job.options(signal=signal, within=within, ranks=ranks or None)
    options = panel.options() | sorting.options() | own | testing.options()
    analysis = {"procedure": "portfolio_sorts", "options": options, "then": ["high_minus_low_test"]}
    _run(job, analysis, (file, factor_file), panel.risk_free, sorting.models)


def fama_macbeth(
    file: Returns,
    factor_file: Annotated[Path | None, Argument(help="For --risk-free.")] = None,
    *,
    signal: Signals,
    lags: Annotated[int | None, Option(help="Newey-West lags, in place of the default.")] = None,
    alpha: Alpha = None,
    panel: Panel,
    job: Job,
) -> None:
    """Regress each period's returns on the signals of the period before, and average the slopes.

    Example: convexinf fama-macbeth panel.csv --signal size --signal value
    """
    options = panel.options() | job.options(signals=signal, lags=lags, alpha=alpha)
    analysis = {"procedure": "fama_macbeth", "options": options, "then": []}
    _run(job, analysis, (file, factor_file), panel.risk_free, {})


def _run(
    job: Job,
    analysis: Spec,
    files: tuple[Path, Path | None],
    risk_free: str | None,
    models: dict[str, list[str]],
    factor: str | None = None,
) -> None:
    """Run an analysis on the files of returns and of factors, with the alphas of some models."""
    file, factor_file = files
    used = list(dict.fromkeys(name for model in models.values() for name in model))
    series = [name for name in dict.fromkeys([factor, risk_free, *used]) if name]
    source, inside = ("file", series) if factor_file is None else ("factors", [])
    read = job.reading.options() or _crsp_columns(file, analysis["options"], inside)
    data = {"file": job.file(file, **read)}
    if factor_file is not None:
        data["factors"] = {"file": str(factor_file)}
        if not series:
            warn(f"No flag names a column of {factor_file.name}, so it was not read.")
    inputs = {"returns": job.table("file", drop=inside)}
    if factor is not None:
        inputs["factor"] = job.table(source, factor)
    if risk_free is not None:
        inputs["risk_free"] = table_from(source, risk_free)
    shared = {"op": "alphas", **passed(missing=job.missing)}
    # A model without a name is also reported in full, with its loadings.
    full = [model for name, model in models.items() if name == ", ".join(model)]
    then = [{**shared, "factors": table_from(source, model)} for model in full] + analysis["then"]
    if len(models) > min(len(full), 1):
        then.append({**shared, "factors": table_from(source, used), "models": models})
    job.run(data, analysis | {"inputs": inputs, "then": then})


def _crsp_columns(file: Path, options: Spec, series: list[str]) -> Spec:
    """Ask for only the columns that are used, if the file is a CRSP export: it may have sixty."""
    from convexinf.sorts.panel.crsp import needed_columns  # loads pandas, which --help does without

    keys = ("signal", "signals", "weights", "breakpoints", "universe")
    values = [series, *(options[key] for key in keys if key in options)]
    named = [name for value in values for name in (value if isinstance(value, list) else [value])]
    needed = needed_columns(first_line(file), map(str, named))
    return passed(columns=None if "columns" in options else needed)


def _one_of(**flags: Any) -> None:
    if all(flags.values()):
        first, second = (f"--{name.replace('_', '-')}" for name in flags)
        raise InputError(f"The flags must hold {first} or {second}; received both.")
