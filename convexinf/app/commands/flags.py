"""The flags that several commands share, and the specifications that they stand for."""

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
Alpha = Annotated[float | None, Option(help="The level; 0.05 by default.")]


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

    @property
    def prints_text(self) -> bool:
        """Whether standard output gets the summaries."""
        return not (self.json or self.prints_latex)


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
        table = int(self.table) if self.table and self.table.isdecimal() else self.table
        return passed(table=table) | pairs("--read", self.read)


@dataclass(frozen=True)
class Testing:
    """The options of every test."""

    alpha: Alpha = None
    n_resamples: Annotated[int | None, Option(help="The number of draws.")] = None
    recipe: Annotated[str | None, Option(help="calibrated (the default) or paper.")] = None

    def options(self) -> dict[str, Any]:
        """Return the options that were set."""
        return passed(**vars(self))
