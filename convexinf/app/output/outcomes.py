"""What a command produces, and its text, JSON, CSV and LaTeX forms."""

from __future__ import annotations

import contextlib
import csv
import importlib.metadata
import io
import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

import convexinf as ci
from convexinf.plotting import Axes, finish, one_panel
from convexinf.printing.description import has_row_labels
from convexinf.printing.latex import escape
from convexinf.printing.screen import wrap
from convexinf.results import RESULT_FORMAT, Description, Result, frozen
from convexinf.storage import to_json
from convexinf.text import csv_cell, plot_label, printable

WARNING = "Warning: "  # starts a note that was also issued as a warning
_LIBRARIES = (
    *("numpy", "scipy", "pandas", "cvxpy", "clarabel", "ecos", "osqp", "highspy"),
    *("scikit-learn", "arch", "arviz", "numba"),
)


@frozen
class TableResult(Result):
    """A plain table or some facts, dressed as a result. `bars` names a column to plot."""

    title: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    table: pd.DataFrame
    caption: str
    conclusion: str
    bars: str | None = None

    def _describe(self) -> Description:
        return Description(
            title=self.title,
            facts=list(self.facts.items()),
            tables={self.caption: self.table},
            conclusion=self.conclusion,
            max_rows=200,
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the chosen column as bars."""
        if self.bars is None:
            raise NotImplementedError
        ax, values = one_panel(ax), self.table[self.bars].dropna()[::-1]
        ax.barh([plot_label(name) for name in values.index], values, color="#0b4f8a")
        return finish(ax, title=self.title, x=self.bars)


@dataclass(frozen=True)
class Outcome:
    """One result, with the call that gave it."""

    title: str
    procedure: str
    options: Mapping[str, Any]
    result: Result


@dataclass(frozen=True)
class Run:
    """Everything that one command found."""

    title: str
    outcomes: Sequence[Outcome]
    source: str = ""
    seed: int | None = None
    solver: str | None = None
    specification: Mapping[str, Any] | None = None
    notes: Sequence[str] = ()
    lead: Sequence[int] = ()  # the outcomes that answer the question; JSON keeps its own order
    n_analyses: int | None = None  # scripts count on this many in "analyses"; the rest go apart

    @property
    def shown(self) -> list[Outcome]:
        """The outcomes in the order for a reader."""
        first = [self.outcomes[position] for position in self.lead]
        return first + [item for item in self.outcomes if not any(item is lead for lead in first)]


def versions() -> dict[str, str]:
    """Return the versions of the package, Python and the installed libraries that do the work."""
    found = {"convexinf": ci.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found


def as_text(run: Run) -> str:
    """Return every summary, the leading ones first."""
    blocks = [f"# {printable(run.title)}"] if run.title else []
    blocks += [wrap(run.source)] if run.source else []
    for outcome in run.shown:
        summary = outcome.result.summary()
        if outcome.procedure == "inference":  # the fit above may have ended in the same words
            blocks[-1] = blocks[-1].removesuffix(summary[summary.rindex("\n\n") :])
        blocks += [f"## {printable(outcome.title)}"] if outcome.title else []
        blocks.append(summary)
    return "\n\n".join(blocks)


def as_latex(run: Run) -> str:
    """Return every result's tables, with several fits first set side by side."""
    titles, fits = [], []
    for item in run.outcomes:
        if item.procedure == "fit" and not isinstance(item.result, ci.models.JointFit):
            titles.append(item.title)
            fits.append(item.result)
        elif item.procedure == "inference":  # a follow-up, with the errors that were asked for
            fits[-1] = item.result
    results = [item.result for item in run.shown]
    if len(fits) > 1:
        named = all(titles) and len(set(titles)) == len(fits)
        results.insert(0, ci.side_by_side(dict(zip(titles, fits, strict=True)) if named else fits))
    comments = [f"% {escape(text)}" for text in (run.title, run.source) if text]
    return "\n".join(
        [*comments, "% Needs \\usepackage{booktabs}", *(r.to_latex() for r in results)]
    )


def as_json(run: Run) -> str:
    """Return the whole run as versioned, strict JSON."""
    document = {
        "version": RESULT_FORMAT,
        "title": run.title,
        "source": run.source,
        "seed": run.seed,
        "solver": run.solver,
        "libraries": versions(),
        "specification": run.specification,
        "notes": run.notes,
        "analyses": run.outcomes[: run.n_analyses],
        **({} if run.n_analyses is None else {"leading": run.outcomes[run.n_analyses :]}),
    }
    return json.dumps(to_json(document), allow_nan=False)


def as_csv(run: Run) -> str:
    """Return each result's figures and tables, one under another with a title above each."""
    blocks = []
    for outcome in run.outcomes:
        described = outcome.result._describe()
        title = outcome.title or described.title
        figures = {
            name: value
            for name, value in outcome.result.to_dict().items()
            if name not in ("version", "result") and not isinstance(value, list | dict)
        }
        for name, table in {"Result": pd.DataFrame([figures]), **described.tables}.items():
            blocks.append(_rows_csv([[f"{title}: {name}"]]) + table_csv(table))
    return "\n".join(blocks)


def table_csv(table: pd.DataFrame) -> str:
    """Return one table as CSV in which no text can act as a spreadsheet formula."""
    labelled = has_row_labels(table)
    header = [name or "" for name in table.index.names] * labelled + list(table.columns)
    rows = [header]
    for name, *cells in table.itertuples(name=None):
        rows.append(list(name if isinstance(name, tuple) else [name]) * labelled + cells)
    return _rows_csv(rows)


def _rows_csv(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    plain = to_json(value)
    if isinstance(plain, list):
        plain = ", ".join(map(str, plain))
    return csv_cell(printable(plain)) if isinstance(plain, str) else plain
