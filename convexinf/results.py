"""The base of every result: one description feeds the text, HTML and report forms."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

import pandas as pd

from convexinf.storage import fields_to_json
from convexinf.text import display, label, percent, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from convexinf.programs import Program
    from convexinf.resampling import Draws

T = TypeVar("T")

RESULT_FORMAT = 1
_WIDTH = 88


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """Declare a result: immutable, built by keyword, and printed by its own summary."""
    return dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)


@frozen
class Description:
    """What a result says, as plain unescaped text and tables."""

    title: str
    facts: Sequence[tuple[str, object]] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    conclusion: str
    max_rows: int | None = 60


@frozen
class Result:
    """Base of every result.

    Attributes
    ----------
    notes : tuple of str
        Warnings and caveats, which the summary repeats.
    programs : mapping
        The convex program behind each estimation step, by the step's name.
    """

    notes: tuple[str, ...] = ()
    programs: Mapping[str, Program] = field(default_factory=dict)

    def _describe(self) -> Description:
        raise NotImplementedError

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on `ax`, or on a new figure, and return the main axes."""
        raise NotImplementedError

    def summary(self) -> str:
        """Describe the result as text that ends in one plain sentence."""
        described = self._describe()
        title = _wrap(described.title)
        blocks = [f"{title}\n{'=' * min(len(title), _WIDTH)}"]
        width = max((len(name) for name, _ in described.facts), default=0) + 2
        for name, value in described.facts:
            blocks[0] += "\n" + _wrap(display(value), printable(name).ljust(width))
        for name, table in described.tables.items():
            blocks.append(f"{_wrap(name)}\n{_text_table(table, described.max_rows)}")
        if self.notes:
            blocks.append("\n".join(_wrap(note, "Note: ") for note in self.notes))
        return "\n\n".join([*blocks, printable(described.conclusion)])

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        return {
            "version": RESULT_FORMAT,
            "result": type(self).__name__,
            **fields_to_json(self),
            "conclusion": self._describe().conclusion,
        }

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        described = self._describe()
        facts = "".join(
            f'<tr><th style="text-align:left">{_html(name)}</th>'
            f'<td style="text-align:left">{_html(value)}</td></tr>'
            for name, value in described.facts
        )
        tables = "".join(
            f"<h4>{_html(name)}</h4>{_html_table(table, described.max_rows)}"
            for name, table in described.tables.items()
        )
        notes = "".join(f'<p class="note">Note: {_html(note)}</p>' for note in self.notes)
        return (
            f'<div class="convexinf"><h3>{_html(described.title)}</h3>'
            f'<table class="facts">{facts}</table>{tables}{notes}'
            f'<p class="conclusion"><strong>{_html(described.conclusion)}</strong></p></div>'
        )


@frozen
class TestResult(Result):
    """Base of every hypothesis test.

    Attributes
    ----------
    statistic, critical_value : float
        On the scale of the draws.
    pvalue, alpha : float
    reject : bool
        Whether ``pvalue <= alpha``.
    draws : Draws
        The simulated null distribution of the statistic.
    null : str
        The null hypothesis as a clause, in the user's own names.
    """

    __test__ = False  # its name would make pytest collect it

    statistic: float
    pvalue: float
    critical_value: float
    alpha: float
    draws: Draws
    null: str

    @property
    def reject(self) -> bool:
        """Whether the p-value is at most `alpha`."""
        return bool(self.pvalue <= self.alpha)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        return {**super().to_dict(), "reject": self.reject}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the null distribution with the statistic and the critical value."""
        return self.draws.plot(ax, statistic=self.statistic, alpha=self.alpha)

    def _test_facts(self) -> list[tuple[str, object]]:
        error = self.draws.pvalue_error(self.statistic)
        precision = f"Monte Carlo error {error:.2g}, {len(self.draws):,} draws"
        return [
            ("Null hypothesis", self.null),
            ("Statistic", self.statistic),
            (f"Critical value ({percent(self.alpha)})", self.critical_value),
            ("p-value", f"{self.pvalue:.4g} ({precision})"),
        ]

    def _verdict(self) -> str:
        level = f"At the {percent(self.alpha)} level the data"
        claim = f"the hypothesis that {self.null} (p = {self.pvalue:.3g})"
        if self.reject:
            return f"{level} reject {claim}."
        return f"{level} do not reject {claim}, which does not show that it is true."


def _wrap(text: str, lead: str = "") -> str:
    return textwrap.fill(
        printable(text) or " ",
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )


def _html(value: object) -> str:
    # Notebooks typeset text between dollar signs unless an element separates them.
    return html.escape(display(value)).replace("$", "<span>$</span>")


def _text_table(table: pd.DataFrame, max_rows: int | None) -> str:
    with pd.option_context("display.max_colwidth", None):
        text = _shown(table).to_string(max_rows=max_rows, index=_has_row_labels(table))
    return "\n".join(line.rstrip() for line in text.splitlines())


def _html_table(table: pd.DataFrame, max_rows: int | None) -> str:
    markup = _shown(table).to_html(border=0, max_rows=max_rows, index=_has_row_labels(table))
    return str(markup).replace("$", "<span>$</span>")


def _has_row_labels(table: pd.DataFrame) -> bool:
    return not (isinstance(table.index, pd.RangeIndex) and table.index.name is None)


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """Format every cell and label as printable text."""
    shown = table.astype(object).map(display).rename(index=label, columns=label)
    return shown.rename_axis(
        index=[name and label(name) for name in table.index.names],
        columns=[name and label(name) for name in table.columns.names],
    )
