"""Several fits as the columns of one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received
from convexinf.plotting import finish, line_style, one_panel
from convexinf.results import Description, Result, frozen
from convexinf.text import count, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATED = ("Loss", "Penalty", "Constraints", "Standard errors")


@frozen
class SideBySide(Result):
    """The coefficients of several fits.

    Attributes
    ----------
    estimates, std_errors : DataFrame
        By term and fit. NaN where a fit lacks the term, or has no valid standard error.
    rows : Series
        The number of rows behind each fit.
    descriptions : Series
        Each fit's loss, penalty and kind of standard error, in words.
    """

    estimates: pd.DataFrame
    std_errors: pd.DataFrame
    rows: pd.Series
    descriptions: pd.Series

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each estimate with a bar of two standard errors on either side."""
        ax, places = one_panel(ax), np.arange(len(self.estimates))
        for j, name in enumerate(self.estimates):
            offset = 0.6 * ((j + 0.5) / self.estimates.shape[1] - 0.5)
            style = {
                "fmt": "os^Dv"[j % 5],
                "color": line_style(j)["color"],
                "label": plot_label(name),
            }
            ax.errorbar(
                self.estimates[name], places + offset, xerr=2 * self.std_errors[name], **style
            )
        ax.set_yticks(places, map(plot_label, self.estimates.index))
        ax.set_ylim(len(places) - 0.5, -1.2)  # room for the legend above the first term
        ax.axvline(0, color="grey", linewidth=0.8)
        return finish(ax, title="Fits side by side", x="Estimate, with two standard errors")

    def _describe(self) -> Description:
        columns = {}
        for name, values in self.estimates.items():
            columns[name] = [*values, int(self.rows[name])]
            if self.std_errors[name].notna().any():
                columns[f"{name}_std_error"] = [*self.std_errors[name], np.nan]
        index = pd.Index([*self.estimates.index, "Observations"], name="term")
        return Description(
            title="Fits side by side",
            facts=list(self.descriptions.items()),
            tables={"Coefficients": pd.DataFrame(columns, index, dtype=object)},
            conclusion=f"The table compares {count(len(self.rows), 'fit')}.",
            max_rows=None,
        )


def side_by_side(fits: Mapping[str, Any] | Sequence[Any]) -> SideBySide:
    """Set several fits in one table, with a column for each, to print or to paste into a paper.

    Parameters
    ----------
    fits : mapping or list
        Results that have coefficients: a `Fit`, its `inference()`, or what `caviar` or
        `fama_macbeth` returns. A mapping names the columns, and a list numbers them. Each shows
        the standard errors of its own summary, so a lasso has none.

    Returns
    -------
    SideBySide
    """
    if isinstance(fits, list | tuple):
        fits = {f"({number})": fit for number, fit in enumerate(fits, 1)}
    if not isinstance(fits, Mapping) or not fits or len(set(map(str, fits))) < len(fits):
        raise InputError(
            f"fits must be a list of fits, or a mapping from distinct names to them; "
            f"received {received(fits)}."
        )
    tables, words, rows, notes = {}, {}, {}, []
    for name, fit in zip(map(str, fits), fits.values(), strict=True):
        described = fit._describe() if isinstance(fit, Result) else None
        found = [t for t in described.tables.values() if "estimate" in t] if described else []
        if described is None or not found or not hasattr(fit, "rows"):
            raise InputError(
                f"fits must hold results that have coefficients; received {type(fit).__name__} "
                f"for {name!r}."
            )
        tables[name], rows[name] = (
            found[0].reindex(columns=["estimate", "std_error"]),
            fit.rows.used,
        )
        stated = [f"{key.lower()} {value}" for key, value in described.facts if key in _STATED]
        words[name] = "; ".join([described.title, *stated])
        notes += [f"{name}: {note}" for note in fit.notes]
    joined = pd.concat(tables, axis=1).rename_axis("term")
    return SideBySide(
        estimates=joined.xs("estimate", axis=1, level=1),
        std_errors=joined.xs("std_error", axis=1, level=1),
        rows=pd.Series(rows),
        descriptions=pd.Series(words),
        notes=tuple(notes),
    )
