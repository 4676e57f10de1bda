"""Several fits as the columns of one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received
from convexinf.options import find_name
from convexinf.plotting import finish, line_style, one_panel
from convexinf.results import Description, Result, frozen
from convexinf.text import display, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATED = ("Loss", "Penalty", "Constraints", "Standard errors")
_MEASURES = ("R-squared", "Pseudo R-squared")


@frozen
class SideBySide(Result):
    """The coefficients of several fits.

    Attributes
    ----------
    estimates, std_errors : DataFrame
        By term and fit. NaN where a fit lacks the term, or has no valid standard error.
    rows : Series
        The number of rows behind each fit.
    r_squared : DataFrame
        By kind and fit, for the fits whose own summary states it.
    descriptions : Series
        Each fit's loss, penalty and kind of standard error, in words.
    """

    estimates: pd.DataFrame
    std_errors: pd.DataFrame
    rows: pd.Series
    r_squared: pd.DataFrame
    descriptions: pd.Series

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each estimate with a bar of one standard error on either side."""
        ax, places = one_panel(ax), np.arange(len(self.estimates))
        for j, name in enumerate(self.estimates):
            offset = 0.6 * ((j + 0.5) / self.estimates.shape[1] - 0.5)
            style = {
                "fmt": "os^Dv"[j % 5],
                "color": line_style(j)["color"],
                "label": plot_label(name),
            }
            ax.errorbar(self.estimates[name], places + offset, xerr=self.std_errors[name], **style)
        ax.set_yticks(places, map(plot_label, self.estimates.index))
        ax.set_ylim(len(places) - 0.5, -1.2)  # room for the legend above the first term
        ax.axvline(0, color="grey", linewidth=0.8)
        return finish(ax, title="Fits side by side", x="Estimate, with one standard error")

    def _describe(self) -> Description:
        columns = {}
        for name, values in self.estimates.items():
            measures = self.r_squared[name].tolist()
            columns[name] = [*values, *measures, int(self.rows[name])]
            if self.std_errors[name].notna().any():
                columns[f"{name}_std_error"] = [
                    *self.std_errors[name],
                    *[np.nan] * (len(measures) + 1),
                ]
        index = pd.Index(
            [*self.estimates.index, *self.r_squared.index, "Observations"], name="term"
        )
        return Description(
            title="Fits side by side",
            facts=list(self.descriptions.items()),
            tables={"Coefficients": pd.DataFrame(columns, index, dtype=object)},
            conclusion="Each column is one fit.",
            max_rows=None,
        )


def side_by_side(
    fits: Mapping[str, Any] | Sequence[Any], *, terms: Sequence[str] | None = None
) -> SideBySide:
    """Set several fits in one table, with a column for each, to print or to paste into a paper.

    Parameters
    ----------
    fits : mapping or list
        Results that have coefficients: a `Fit`, its `inference()`, or what `caviar` or
        `fama_macbeth` returns. A mapping names the columns, and a list numbers them. Each shows
        the standard errors of its own summary, so a lasso has none.
    terms : list of str, optional
        The rows to show, in this order. By default every term of any fit.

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
    tables, words, rows, measures, notes = {}, {}, {}, {}, []
    for name, fit in zip(map(str, fits), fits.values(), strict=True):
        described = fit._describe() if isinstance(fit, Result) else None
        found = [t for t in described.tables.values() if "estimate" in t] if described else []
        if described is None or not found or not hasattr(fit, "rows"):
            raise InputError(
                f"fits must hold results that have coefficients; received {type(fit).__name__} "
                f"for {name!r}."
            )
        tables[name] = found[0].reindex(columns=["estimate", "std_error"])
        rows[name], facts = fit.rows.used, dict(described.facts)
        if "Constraints" in described.tables:
            facts["Constraints"] = described.tables["Constraints"].index.tolist()
        measures[name] = {key: facts[key] for key in _MEASURES if key in facts}
        stated = [f"{key.lower()} {display(facts[key])}" for key in _STATED if key in facts]
        words[name] = "; ".join([described.title, *stated])
        caveats = [value for key, value in described.facts if key == "Caveat"]
        notes += [f"{name}: {note}" for note in (*fit.notes, *caveats)]
    joined = pd.concat(tables, axis=1).rename_axis("term")
    if terms is not None:
        if isinstance(terms, str) or not isinstance(terms, Sequence) or not terms:
            raise InputError(f"terms must be a list of names; received {received(terms)}.")
        joined = joined.iloc[[find_name("terms", term, joined.index) for term in terms]]
    return SideBySide(
        estimates=joined.xs("estimate", axis=1, level=1),
        std_errors=joined.xs("std_error", axis=1, level=1),
        rows=pd.Series(rows),
        r_squared=pd.DataFrame(measures, dtype=float),
        descriptions=pd.Series(words),
        notes=tuple(notes),
    )
