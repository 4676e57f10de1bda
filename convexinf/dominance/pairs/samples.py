"""From what the user passes to the two samples that are compared."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows, align
from convexinf.data.dates.calendar import matching_keys
from convexinf.data.dates.labels import is_dated
from convexinf.data.inputs import as_table, has_labels
from convexinf.data.plausibility import check_plausible
from convexinf.dominance.pairs.horizons import compound
from convexinf.dominance.pairs.residuals import Regression, fit_regression
from convexinf.dominance.pairs.settings import Sampling, Settings
from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.resampling import IID


@dataclass(frozen=True)
class Pair:
    """Two samples, after any compounding and net of any covariates."""

    names: tuple[str, ...]
    values: tuple[Array, ...]
    sampling: Sampling
    rows: Rows
    regressions: tuple[Regression, ...]
    notes: tuple[str, ...]
    given: Mapping[str, pd.Series]  # x and y, aligned but otherwise as they were passed


def read_pair(
    x: Any, y: Any, settings: Settings, *, min_rows: int = 2, names: tuple[str, ...] = ()
) -> Pair:
    """Check and align the samples, compound them, and take out the covariates."""
    sampling = settings.sampling or _implied_sampling(x, y)
    keys = ("covariates", "covariates" if settings.y_covariates is None else "y_covariates")
    tables = {key: getattr(settings, key) for key in keys}
    join = functools.partial(
        align, optional=tables, missing=settings.missing, min_rows=min_rows + settings.periods - 1
    )
    if sampling == "paired":
        parts = [join({"x": x, "y": y, **tables})] * 2
        rows = parts[0].rows
    elif settings.periods > 1:
        raise InputError(
            "Overlapping returns must be paired time series; received independent samples. Give x "
            "and y dates or one length, and sampling='paired'."
        )
    else:
        inputs = zip("xy", (x, y), keys, strict=True)
        parts = [join({n: v, key: tables[key]}, allow_repeats=True) for n, v, key in inputs]
        a, b = (part.rows for part in parts)
        rows = Rows(a.used + b.used, a.unmatched + b.unmatched, a.missing + b.missing)
    series = {name: part.series(name) for name, part in zip("xy", parts, strict=True)}
    first, second = names or (str(item.name) for item in series.values())
    names = (f"{first} (x)", f"{second} (y)") if first == second else (first, second)
    values = [item.to_numpy() for item in series.values()]
    notes, regressions = [], []
    if settings.horizon > 1:
        units = str(settings.units)
        values = [compound(n, v.to_numpy(), settings.horizon, units) for n, v in series.items()]
        if _skips_rows(parts[0], x, y):
            notes.append(
                "Rows are missing inside the sample, so some compounded returns join periods that "
                "are not consecutive."
            )
    if settings.covariates is not None:
        for name, outcome, key, part in zip(names, values, keys, parts, strict=True):
            regressions.append(fit_regression(name, outcome, key, part.frames[key], settings))
            notes += regressions[-1].notes
        values = [regression.net() for regression in regressions]
    return Pair(
        names, (*values,), sampling, rows, (*regressions,), (*dict.fromkeys(notes),), series
    )


def check_outcomes(
    outcomes: Mapping[str, pd.Series], sampling: str, settings: Settings
) -> tuple[str, ...]:
    """Warn of prices, of mixed units and, where rows are taken in blocks, of a gap in the dates."""
    blocks = sampling == "paired" if settings.scheme is None else settings.scheme != IID()
    serial = blocks or settings.periods > 1
    return check_plausible(outcomes, returns=outcomes, same_units=outcomes, serial=serial)


def _implied_sampling(x: Any, y: Any) -> Sampling:
    first, second = as_table("x", x), as_table("y", y)
    if is_dated(first.index) and is_dated(second.index):
        return "paired"
    if len(first) != len(second):
        return "independent"
    labelled = has_labels(x, first) and has_labels(y, second)
    if labelled and not (is_dated(first.index) or is_dated(second.index)):
        # Two groups cut from one table may have one length by chance, but not the same rows.
        return "paired" if first.index.isin(second.index).all() else "independent"
    return "paired"


def _skips_rows(kept: Aligned, x: Any, y: Any) -> bool:
    """Tell whether rows were lost between the first and last that were kept."""
    if not (kept.rows.missing or kept.rows.unmatched):
        return False
    for value in (x, y):
        index: pd.Index = align({"x": value}, keep_missing=["x"], min_rows=1).index
        if is_dated(index) == is_dated(kept.index):
            keys = matching_keys({"all": index, "kept": kept.index})
            if (np.diff(keys["all"].get_indexer(keys["kept"])) > 1).any():
                return True
    return False
