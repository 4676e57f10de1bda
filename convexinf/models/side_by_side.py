"""Several fits as the columns of one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received
from convexinf.options import find_name
from convexinf.plotting import Axes, finish, line_style, name_rows, one_panel
from convexinf.results import Description, Result, frozen
from convexinf.text import display, plot_label

_STATED = ("Loss", "Penalty", "Constraints", "Binding", "Standard errors")
_MEASURES = ("R-squared", "Pseudo R-squared")


@frozen
class SideBySide(Result):
    """The coefficients of several fits.

    Attributes
    ----------
    estimates, std_errors : DataFrame
        By term and fit. NaN where a fit lacks the term, or has no valid standard error.
    rows : Series
        The observations behind each fit: for a panel, the asset-periods.
    counts : DataFrame
        By kind and fit: those observations, and a panel's periods.
    r_squared : DataFrame
        By kind and fit, for the fits whose own summary states it.
    descriptions : Series
        Each fit's loss, penalty and kind of standard error, in words.
    """

    estimates: pd.DataFrame
    std_errors: pd.DataFrame
    rows: pd.Series
    counts: pd.DataFrame
    r_squared: pd.DataFrame
    descriptions: pd.Series

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each estimate with a bar of one standard error on either side."""
        ax, places = one_panel(ax), np.arange(len(self.estimates))
        for j, name in enumerate(self.estimates):
            offset = 0.6 * ((j + 0.5) / self.estimates.shape[1] - 0.5)
            style = {"fmt": "os^Dv"[j % 5], "color": line_style(j)["color"]}
            values, errors = self.estimates[name], self.std_errors[name]
            ax.errorbar(values, places + offset, xerr=errors, label=plot_label(name), **style)
        name_rows(ax, self.estimates.index)
        ax.axvline(0, color="grey", linewidth=0.8)
        across = "Estimate, with one standard error"
        return finish(ax, title="Fits side by side", x=across, legend="outside")

    def _describe(self) -> Description:
        columns = {}
        for name, values in self.estimates.items():
            counts = [np.nan if np.isnan(number) else int(number) for number in self.counts[name]]
            below = [*self.r_squared[name], *counts]
            columns[name] = [*values, *below]
            if self.std_errors[name].notna().any():
                columns[f"{name}_std_error"] = [*self.std_errors[name], *[np.nan] * len(below)]
        index = pd.Index(
            [*self.estimates.index, *self.r_squared.index, *self.counts.index], name="term"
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
        the standard errors of its own summary, so a lasso has none. Where an inequality binds,
        an `inference()` takes two columns: the fit, and the unconstrained estimate with its errors.
    terms : list of str, optional
        The rows to show, in this order. By default every term of any fit.

    Returns
    -------
    SideBySide
        Its `to_latex` and `to_markdown` set standard errors under the estimates.

    See Also
    --------
    convexinf.models.Fit.inference : Choose the standard errors of a column.

    Examples
    --------
    >>> factors = ci.data.load_dataset("frenchdata")
    >>> X, y = factors[["Mkt-RF"]], factors["SMB"]
    >>> mean, median = ci.Model().fit(X, y), ci.Model(loss=ci.Quantile(0.5)).fit(X, y)
    >>> ci.side_by_side({"Mean": mean, "Median": median}).estimates.round(2)
               Mean  Median
    term
    intercept  0.08   -0.02
    Mkt-RF     0.19    0.17
    """
    if isinstance(fits, list | tuple):
        fits = {f"({number})": fit for number, fit in enumerate(fits, 1)}
    if not isinstance(fits, Mapping) or not fits or len(set(map(str, fits))) < len(fits):
        raise InputError(
            f"fits must be a list of fits, or a mapping from distinct names to them; "
            f"received {received(fits)}."
        )
    tables, words, counts, notes = {}, {}, {}, []
    measures: dict[str, dict[str, object]] = {}
    for name, fit in zip(map(str, fits), fits.values(), strict=True):
        described = fit._describe() if isinstance(fit, Result) else None
        found = [t for t in described.tables.values() if "estimate" in t] if described else []
        if described is None or not found or not hasattr(fit, "rows"):
            raise InputError(
                f"fits must hold results that have coefficients; received {type(fit).__name__} "
                f"for {name!r}."
            )
        shown, facts = found[0], dict(described.facts)
        if (limits := described.tables.get("Constraints")) is not None:
            facts["Constraints"] = limits.index.tolist()
            if "binds" in limits and limits["binds"].any():
                facts["Binding"] = limits.index[limits["binds"]].tolist()
        tables[name] = shown.reindex(columns=["estimate", "std_error"])
        counts[name] = fit._counts() if hasattr(fit, "_counts") else {"Observations": fit.rows.used}
        measures[name] = {key: facts[key] for key in _MEASURES if key in facts}
        stated = {key: f"{key.lower()} {display(facts[key])}" for key in _STATED if key in facts}
        if "unconstrained" in shown:  # the errors are this estimate's, so it gets its own column
            free = f"{name}, unconstrained"
            tables[free] = shown[["unconstrained", "unconstrained_std_error"]].set_axis(
                ["estimate", "std_error"], axis=1
            )
            counts[free], measures[free] = counts[name], {}
            words[free] = f"{name} without its inequalities; {stated.pop('Standard errors')}"
        words[name] = "; ".join([described.title, *stated.values()])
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
        rows=pd.Series({name: found["Observations"] for name, found in counts.items()}),
        counts=pd.DataFrame(counts),
        r_squared=pd.DataFrame(measures, dtype=float),
        descriptions=pd.Series(words)[list(tables)],
        notes=tuple(notes),
    )
