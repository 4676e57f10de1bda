"""The alphas of several factor models, a column for each."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_table
from convexinf.errors import InputError, located, received
from convexinf.options import find_name
from convexinf.plotting import Axes
from convexinf.programs import Programs
from convexinf.results import Description, Result, frozen
from convexinf.sorts.pricing.alphas import Alphas, plot_alphas
from convexinf.text import display, listing


@frozen
class AlphaTable(Result):
    """Sorted portfolios' alphas under several factor models.

    Attributes
    ----------
    table, t_ratios, pvalues : DataFrame
        By portfolio and model. `table` has the alphas.
    models : dict of Alphas
        Each model's own result, with its loadings and its joint test.
    """

    table: pd.DataFrame
    t_ratios: pd.DataFrame
    pvalues: pd.DataFrame
    models: Mapping[str, Alphas]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each portfolio's mean return, and its alphas with their intervals."""
        return plot_alphas(self.models, "Alphas of the sorted portfolios", ax)

    def _describe(self) -> Description:
        longest = max(self.models.values(), key=lambda model: model.rows.used)
        columns = dict(longest.table[["mean_return", "mean_return_t"]].items())
        facts: list[tuple[str, object]] = [("Measure", longest._measure)]
        found = []
        for name, model in self.models.items():
            columns |= {name: self.table[name], f"{name}_t": self.t_ratios[name]}
            alpha, t = self.table[name].iloc[-1], self.t_ratios[name].iloc[-1]
            found.append(f"{display(alpha)} under {name} (t = {t:.2f})")
            words = [listing(model.loadings.columns), model._span, model._errors]
            if grs := model.grs:
                words.append(f"GRS F{grs.df} = {grs.statistic:.3g}, p = {grs.pvalue:.3g}")
            facts.append((name, "; ".join(words)))
        return Description(
            title="Alphas of the sorted portfolios",
            facts=facts,
            tables={"Mean returns and alphas": pd.DataFrame(columns)},
            conclusion=f"High minus low has an alpha of {listing(found)}.",
            max_rows=None,
        )


def factor_models(factors: Any, models: Any) -> Mapping[Any, Any] | None:
    """Give each model's factors, or None for one model. A mapping of lone series is one model."""
    if models is None:
        tables = factors.values() if isinstance(factors, Mapping) else ()
        return factors if any(len(getattr(t, "shape", ())) == 2 for t in tables) else None
    if not isinstance(models, Mapping) or not models:
        raise InputError(
            f"models must map names to lists of columns of factors; received {received(models)}."
        )
    table, chosen = as_table("factors", factors), {}
    for name, columns in models.items():
        listed = columns if pd.api.types.is_list_like(columns) else [columns]
        own = table.iloc[:, [find_name("models", column, table.columns) for column in listed]]
        chosen[name] = own.to_numpy() if isinstance(factors, np.ndarray) else own
    return chosen


def tabulate(models: Mapping[Any, Any], fit: Callable[[Any], Alphas]) -> AlphaTable:
    """Fit each model's factors, and set the results side by side."""
    fits = {}
    for name, factors in models.items():
        with located(f"In the model {received(name)}: "):
            fits[str(name)] = fit(factors)
    table, t_ratios, pvalues = (
        pd.DataFrame({name: own.table[column] for name, own in fits.items()})
        for column in ("alpha", "statistic", "pvalue")
    )
    notes = [note for own in fits.values() for note in own.notes]
    if len({own._span for own in fits.values()}) > 1:
        notes.append("The models cover different periods. The mean returns are of the longest.")
    return AlphaTable(
        table=table,
        t_ratios=t_ratios,
        pvalues=pvalues,
        models=fits,
        notes=tuple(dict.fromkeys(notes)),
        programs=Programs.of_each(fits, "{1}: {0}"),
    )
