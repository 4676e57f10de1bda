"""The commands for stochastic dominance, poverty and inequality."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from convexinf.app.commands.flags import File, Prices, Testing, passed
from convexinf.app.commands.job import Job, SerialJob, Spec, lag_steps, table_from
from convexinf.errors import InputError

_BOTH = "--x and --y must both be given for this test, and --column not."


@dataclass(frozen=True)
class SurveyFlags:
    """The columns of a survey file."""

    by: Annotated[
        str | None, Option(help="In a long file, compare --x between the groups of this column.")
    ] = None
    group: Annotated[
        list[str] | None,
        Option(help="A value of --by to keep; repeat it. Of two, the first is taken as x."),
    ] = None
    weights: Annotated[str | None, Option(help="The column of survey weights.")] = None
    cluster: Annotated[
        str | None, Option(help="The column of the units that were sampled, such as households.")
    ] = None
    strata: Annotated[str | None, Option(help="The column of the strata.")] = None
    replicate_weights: Annotated[
        str | None,
        Option(metavar="PREFIX", help="The columns of replicate weights: REPWTP for REPWTP1, ..."),
    ] = None
    replicate_scale: Annotated[
        str | None, Option(help="Their factor in a variance, such as 4/160 for the CPS.")
    ] = None
    sampling: Annotated[str | None, Option(help="paired, independent or joint.")] = None
    missing_code: Annotated[
        list[float] | None,
        Option(help="Drop outcomes of this value, such as 999999999; repeat it."),
    ] = None

    def columns(self) -> Spec:
        """Return the columns of the design, under the names of the procedure's options."""
        labels = passed(weights=self.weights, clusters=self.cluster, strata=self.strata)
        return labels | passed(replicate_weights=self.replicate_weights)

    def options(self) -> Spec:
        """Return the procedure's options that are not columns."""
        try:
            scale = None if self.replicate_scale is None else float(Fraction(self.replicate_scale))
        except (ValueError, ZeroDivisionError, OverflowError) as error:
            raise InputError(
                "--replicate-scale must be a number or a fraction such as 4/160; received "
                f"{self.replicate_scale!r}."
            ) from error
        return passed(
            sampling=self.sampling, replicate_scale=scale, missing_codes=self.missing_code
        )

    def reading(self, outcomes: list[str | None], job: Job) -> Spec:
        """Return the options that read a survey: only the columns named, and labels as text."""
        labels = [name for name in (self.by, self.cluster, self.strata) if name]
        if not (labels or self.replicate_weights) or not all(outcomes):
            return {}
        columns = [*outcomes, *labels, *filter(None, [self.weights])]
        read = {} if self.replicate_weights else {"columns": columns}
        if job.start or job.end:
            return read
        # A survey's year is a label, and long identifiers would not survive as floats.
        return read | {"text_columns": labels, "date_column": False}

    def inputs(self, source: str, job: Job, prefix: str = "") -> Spec:
        """Declare the design's columns of one file as inputs."""
        tables = {prefix + key: job.table(source, name) for key, name in self.columns().items()}
        if self.replicate_weights:
            step = {"op": "numbered", "prefix": self.replicate_weights}
            tables[prefix + "replicate_weights"] = job.table(source, transform=[step])
        return tables


@dataclass(frozen=True)
class SampleFlags:
    """The columns that are compared."""

    x: Annotated[str | None, Option("--x", help="The outcome, or the first of two.")] = None
    y: Annotated[str | None, Option("--y", help="The column that it is compared with.")] = None
    column: Annotated[
        list[str] | None,
        Option(help="Instead of --x and --y, compare all of these; repeat it. By default all."),
    ] = None


Second = Annotated[Path | None, Argument(help="A second file, which holds y.")]


def dominance(
    file: File,
    second: Second = None,
    *,
    order: Annotated[int | None, Option(help="1 by default.")] = None,
    restricted: Annotated[
        bool, Option("--restricted", help="Show dominance over a range: the null is that it fails.")
    ] = False,
    epsilon: Annotated[float | None, Option(help="Test almost dominance at this ratio.")] = None,
    lorenz: Annotated[
        bool, Option("--lorenz", help="Test that x is at least as equal as y.")
    ] = False,
    poverty_line: Annotated[
        float | None, Option(help="Compare only up to this outcome: the highest poverty line.")
    ] = None,
    lowest: Annotated[float | None, Option(help="Compare only from this outcome on.")] = None,
    horizon: Annotated[int | None, Option(help="Compound over this many periods.")] = None,
    units: Annotated[str | None, Option(help="percent or decimal; --horizon needs it.")] = None,
    lags: Annotated[
        int | None, Option(help="Test conditionally, given this many lags of x, y and --given.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        Option("--given", help="Test conditionally on this column, known in advance; repeat it."),
    ] = None,
    prices: Prices = False,
    outcomes: SampleFlags,
    survey: SurveyFlags,
    testing: Testing,
    job: Job,
) -> None:
    """Test plain, restricted, almost, Lorenz or conditional dominance of x over y.

    Example: convexinf dominance Portfolios_Formed_on_ME.CSV --x "Lo 10" --y "Hi 10" --order 2

    A survey: convexinf dominance survey.csv --x income --by year --weights w --cluster household
    """
    conditional = bool(lags is not None or covariate)
    if prices and horizon is not None:
        units = units or "percent"
    support = [lowest, poverty_line] if passed(low=lowest, high=poverty_line) else None
    options = passed(order=order, epsilon=epsilon, support=support)
    if lorenz and (options or conditional):
        raise InputError(
            "--lorenz must not come with --order, --epsilon, --poverty-line, --lowest, --lags or "
            "--given."
        )
    if restricted and (lorenz or conditional or epsilon is not None):
        raise InputError("--restricted must not come with --lorenz, --epsilon, --lags or --given.")
    if (survey.by or survey.columns()) and (conditional or prices):
        raise InputError("A survey's flags must not come with --lags, --given or --prices.")
    steps = job.returns(prices)
    data, analysis = _samples((file, second), outcomes, survey, job, steps, "prospects")
    kind = "restricted_" * restricted + "lorenz_" * lorenz + "almost_" * (epsilon is not None)
    analysis["procedure"] = f"{kind}dominance_test"
    if conditional:
        if "prospects" in analysis["inputs"]:
            raise InputError(_BOTH)
        analysis["procedure"] = "conditional_dominance_test"
        sources = ["x", "y"] * (lags is not None)
        if covariate:
            data["given"] = table_from("file", covariate)
            sources.append("given")
        analysis["inputs"]["covariates"] = job.table(sources, transform=lag_steps(lags))
    elif "x" not in data and len(survey.group or ()) != 2:
        analysis["procedure"] = "dominance_table"
        options |= passed(lorenz=lorenz or None, restricted=restricted or None)
    options |= passed(horizon=horizon, units=units) | survey.options()
    analysis["options"] = job.options(**options) | testing.options()
    job.run(data, analysis)


def welfare(
    file: File,
    second: Second = None,
    *,
    poverty_line: Annotated[float | None, Option(help="In the units of the incomes.")] = None,
    median_share: Annotated[
        float | None, Option(help="Or put the line at this share of the median, such as 0.6.")
    ] = None,
    alpha: Annotated[float | None, Option(help="0.05 by default, for 95% intervals.")] = None,
    outcomes: SampleFlags,
    survey: SurveyFlags,
    job: SerialJob,
) -> None:
    """Estimate poverty (FGT) and inequality (Gini, Theil, Atkinson), with a survey's errors.

    Example: convexinf welfare survey.csv --x income --by year --weights w --median-share 0.6
    """
    if second:
        outcomes = SampleFlags(outcomes.x, outcomes.y or outcomes.x, outcomes.column)
    elif outcomes.x and not (outcomes.y or outcomes.column or survey.by or survey.group):
        outcomes = SampleFlags(column=[outcomes.x])
    data, analysis = _samples((file, second), outcomes, survey, job, [], "samples")
    lines = passed(poverty_line=poverty_line, median_share=median_share)
    options = job.options(**lines, alpha=alpha, **survey.options())
    job.run(data, analysis | {"procedure": "welfare_indices", "options": options})


def _samples(
    files: tuple[Path, Path | None],
    outcomes: SampleFlags,
    survey: SurveyFlags,
    job: Job,
    steps: list[Spec],
    several: str,
) -> tuple[Spec, Spec]:
    """Declare the data, and an analysis's groups or inputs: x and y, or one table of `several`."""
    (file, second), x, y, column = files, outcomes.x, outcomes.y, outcomes.column

    def read(path: Path, *names: str | None) -> Spec:
        return job.file(path, **survey.reading(list(names), job))

    if survey.by or survey.group:
        if not (survey.by and x) or y or column or second:
            raise InputError(
                "A long file must have --x for the outcome and --by for the groups, and no --y, "
                "--column or second file."
            )
        groups = passed(table=job.table("file"), outcome=x, by=survey.by, keep=survey.group)
        return {"file": read(file, x)}, {"groups": groups | survey.columns()}
    if x is None and y is None and second is None:
        if survey.replicate_weights and not column:
            raise InputError("--replicate-weights must come with --x or --column.")
        others = [] if column else [*survey.columns().values()]
        table = job.table("file", column, drop=others, transform=steps)
        inputs = {several: table, **survey.inputs("file", job)}
        return {"file": read(file, *column or [""])}, {"inputs": inputs}
    if column or (second is None and (x is None or y is None)):
        raise InputError(_BOTH)
    data = {"file": read(file, x) if second else read(file, x, y)}
    data["x"], data["y"] = (table_from("file", name, transform=steps) for name in (x, y))
    if second is not None:
        data["second"], data["y"]["from"] = read(second, y), "second"
        if x == y and file.stem != second.stem:
            data["x"]["rename"], data["y"]["rename"] = file.stem, second.stem
    inputs = {name: job.table(name) for name in "xy"}
    inputs |= survey.inputs("file", job, "x_") | survey.inputs(data["y"]["from"], job, "y_")
    return data, {"inputs": inputs}
