"""The flags that several commands share, and the specifications that they stand for."""

import dataclasses
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.errors import InputError, warn

File = Annotated[Path, Argument(help="A CSV, Excel, Parquet, Stata, SPSS or SAS file.")]
Prices = Annotated[
    bool, Option("--prices", help="The columns are prices: use their simple returns in percent.")
]


def passed(**values: Any) -> dict[str, Any]:
    """Keep the flags that the user set, so that every default lives in the library alone."""
    return {name: value for name, value in values.items() if value is not None and value != []}


def pairs(flag: str, items: list[str] | None) -> dict[str, Any]:
    """Read NAME=VALUE flags. A value is TOML if it can be, and otherwise text."""
    found = {}
    for item in items or []:
        name, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"{flag} must look like NAME=VALUE; received {item!r}.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = {"True": True, "False": False}.get(text, text)
        found[name.strip().replace("-", "_")] = value
    return found


@dataclass(frozen=True)
class Output:
    """Where the results go."""

    json: Annotated[bool, Option("--json", help="Print JSON instead of text.")] = False
    report: Annotated[Path | None, Option(help="Also write a self-contained HTML page.")] = None
    csv: Annotated[Path | None, Option(help="Also write the tables as CSV.")] = None
    latex: Annotated[
        Path | None,
        Option(metavar="[FILE]", help="Also write the tables as LaTeX; with no file, print them."),
    ] = None

    @property
    def prints_latex(self) -> bool:
        """Whether LaTeX takes the place of the text."""
        return self.latex == Path("-")


@dataclass(frozen=True)
class Workers:
    """Where the work runs."""

    n_jobs: Annotated[int | None, Option(help="Processes to use; -1 for every core.")] = None
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None

    def __post_init__(self) -> None:
        if self.scheduler and self.n_jobs == 1:
            warn("--scheduler has no effect with --n-jobs 1, which keeps the work here.")
        elif self.scheduler and self.n_jobs not in (None, -1):
            warn("--n-jobs has no effect with --scheduler, whose workers are all used.")


@dataclass(frozen=True)
class Reading:
    """How to read the first file."""

    table: Annotated[str | None, Option(help="The table or sheet, by title or number.")] = None
    read: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="An option of read_table, such as dayfirst=true."),
    ] = None

    def options(self) -> dict[str, Any]:
        """Return the keywords of `read_table`."""
        number = self.table is not None and self.table.isdecimal()
        table = int(self.table or 0) if number else self.table
        return passed(table=table) | pairs("--read", self.read)


@dataclass(frozen=True)
class Common:
    """What every analysis on the command line can set."""

    start: Annotated[str | None, Option(help="The first date: YYYY, YYYY-MM or YYYY-MM-DD.")] = None
    end: Annotated[str | None, Option(help="The last date.")] = None
    missing: Annotated[str | None, Option(help="raise (the default) or drop.")] = None
    solver: Annotated[str | None, Option(help="By default the fastest that applies.")] = None
    seed: Annotated[int | None, Option(help="Makes the resamples repeatable.")] = None
    option: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Any other option of the procedure."),
    ] = None

    def dates(self) -> dict[str, Any]:
        """Return the date range of a table."""
        return passed(start=self.start, end=self.end)

    def options(self, **others: Any) -> dict[str, Any]:
        """Return a procedure's options, with those of the command that were set."""
        return passed(missing=self.missing, **others) | pairs("--option", self.option)

    def returns(self, prices: bool) -> list[dict[str, Any]]:
        """Return the steps that turn prices into simple returns in percent, if they are prices."""
        gaps = [{"op": "drop_missing"}] * (self.missing == "drop")
        return [*gaps, {"op": "returns", "units": "percent"}] if prices else []

    def problem(self, data: dict[str, Any], analyses: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the whole specification."""
        settings = passed(seed=self.seed, solver=self.solver)
        return {"version": 1, **settings, "data": data, "analysis": analyses}


@dataclass(frozen=True)
class Testing:
    """The options of every test."""

    alpha: Annotated[float | None, Option(help="The level; 0.05 by default.")] = None
    n_resamples: Annotated[int | None, Option(help="The number of draws.")] = None
    recipe: Annotated[str | None, Option(help="calibrated (the default) or paper.")] = None

    def options(self) -> dict[str, Any]:
        """Return the options that were set."""
        return passed(**dataclasses.asdict(self))
