"""From what the user passes to the two samples that are compared."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows, align
from convexinf.data.dates.calendar import is_dated, matching_keys
from convexinf.data.inputs import as_table, has_labels
from convexinf.dominance.pairs.horizons import compound
from convexinf.dominance.pairs.residuals import Regression, fit_regression
from convexinf.errors import InputError, received
from convexinf.options import Array, Missing, check_choice, check_int

if TYPE_CHECKING:
    from convexinf.models import Model
    from convexinf.solvers.protocol import SolverSpec

Sampling: TypeAlias = Literal["paired", "independent"]


@dataclass(frozen=True)
class Pair:
    """Two samples, after any compounding and net of any covariates."""

    names: tuple[str, str]
    values: tuple[Array, Array]
    sampling: Sampling
    rows: Rows
    horizon: int
    overlap: int
    regressions: tuple[Regression, ...]
    notes: tuple[str, ...]


def read_pair(
    x: Any,
    y: Any,
    *,
    sampling: Sampling | None,
    horizon: int,
    units: str | None,
    missing: Missing,
    overlap: int = 1,
    covariates: Any = None,
    y_covariates: Any = None,
    model: Model | None = None,
    solver: SolverSpec = None,
    min_rows: int = 2,
    names: tuple[str, str] | None = None,
) -> Pair:
    """Check and align the samples, compound them, and take out the covariates."""
    check_choice("sampling", sampling, (None, "paired", "independent"))
    horizon, overlap = check_int("horizon", horizon, 1), check_int("overlap", overlap, 1)
    _check_horizon(horizon, overlap, units, covariates)
    if covariates is None:
        for name, value in (("y_covariates", y_covariates), ("model", model), ("solver", solver)):
            if value is not None:
                raise InputError(f"{name} must come with covariates; received covariates=None.")
    sampling = sampling or _implied_sampling(x, y)
    min_rows += max(horizon, overlap) - 1
    keys = ("covariates", "covariates" if y_covariates is None else "y_covariates")
    tables = {"covariates": covariates, "y_covariates": y_covariates}
    if sampling == "paired":
        both = align(
            {"x": x, "y": y, **tables}, optional=tables, missing=missing, min_rows=min_rows
        )
        parts, rows = [both, both], both.rows
    elif max(horizon, overlap) > 1:
        raise InputError(
            "Overlapping returns must be paired time series; received independent samples. Give x "
            "and y dates or one length, and sampling='paired'."
        )
    else:
        parts = [
            align(
                {n: v, key: tables[key]},
                optional=tables,
                missing=missing,
                min_rows=min_rows,
                allow_repeats=True,
            )
            for n, v, key in zip("xy", (x, y), keys, strict=True)
        ]
        a, b = (part.rows for part in parts)
        rows = Rows(a.used + b.used, a.unmatched + b.unmatched, a.missing + b.missing)
    series = [part.series(name) for name, part in zip("xy", parts, strict=True)]
    first, second = names or (str(item.name) for item in series)
    names = (f"{first} (x)", f"{second} (y)") if first == second else (first, second)
    values = [item.to_numpy() for item in series]
    notes: tuple[str, ...] = ()
    regressions: tuple[Regression, ...] = ()
    if horizon > 1:
        values = [compound(n, v, horizon, str(units)) for n, v in zip("xy", values, strict=True)]
        if _skips_rows(parts[0], x, y):
            notes = (
                "Rows are missing inside the sample, so some compounded returns join periods that "
                "are not consecutive.",
            )
    if covariates is not None:
        regressions = tuple(
            fit_regression(name, outcome, key, part.frames[key], model, solver)
            for name, outcome, key, part in zip(names, values, keys, parts, strict=True)
        )
        values = [regression.net() for regression in regressions]
        notes = tuple(dict.fromkeys(note for item in regressions for note in item.notes))
    return Pair(
        names,
        (values[0], values[1]),
        sampling,
        rows,
        horizon,
        max(horizon, overlap),
        regressions,
        notes,
    )


def _check_horizon(horizon: int, overlap: int, units: str | None, covariates: Any) -> None:
    check_choice("units", units, (None, "percent", "decimal"))
    if horizon == 1:
        return
    if units is None:
        raise InputError(
            f"units must be 'percent' or 'decimal' to compound returns over a horizon of "
            f"{received(horizon)}; received None."
        )
    if overlap > 1:
        raise InputError(
            "overlap must be 1 with a horizon, which sets the overlap itself; received "
            f"{received(overlap)}."
        )
    if covariates is not None:
        raise InputError(
            f"horizon must be 1 with covariates; received {received(horizon)}. Compound the "
            "returns yourself, date the covariates to match, and pass overlap= instead."
        )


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
