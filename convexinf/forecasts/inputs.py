"""The checked losses that every comparison starts from."""

from __future__ import annotations

import dataclasses
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows, align
from convexinf.data.inputs import locate
from convexinf.data.plausibility import check_plausible
from convexinf.errors import InputError, warn
from convexinf.forecasts.scores import few_dates_share
from convexinf.forecasts.sources import longest_horizon
from convexinf.options import Array, Missing, Recipe, check_int, find_name, given
from convexinf.text import count, listing

MIN_ROWS = 20
ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Differences:
    """Each rival's loss minus the benchmark's, as `scale * values` with unit root mean square.

    Rivals that never differ from the benchmark are left out, and named in `identical`.
    """

    benchmark: str
    rivals: tuple[str, ...]
    values: Array
    scale: Array
    identical: tuple[str, ...]
    pool: str | None = None  # the name of the last rival, if it is an average of the others
    pool_weights: Array | None = None  # of the others' values in that one's

    @property
    def null(self) -> str:
        """The hypothesis that the benchmark is best, as a clause."""
        return f"no rival has a lower expected loss than {self.benchmark}"

    def distinct(self) -> tuple[Array, Array]:
        """Return one position for each distinct rival, and each rival's place among those."""
        seen: dict[bytes, int] = {}
        columns = enumerate(self.values.T.round(9) + 0.0)  # the sum turns -0.0 into 0.0
        twins = [seen.setdefault(column.tobytes(), j) for j, column in columns]
        return np.unique(twins, return_inverse=True)

    def with_pool(self) -> Differences:
        """Add the average of the distinct rivals, weighted by one over their spreads, if any."""
        spread, (first, _) = self.values.std(axis=0), self.distinct()
        members, weights = first[spread[first] > 1e-8], np.zeros(len(spread))
        weights[members] = 1 / spread[members]
        pool = self.values @ weights
        size = np.sqrt(np.sum(pool**2) / np.sum(self.values[:, 0] ** 2))
        if len(members) < 2 or size < 1e-6:
            return self
        name = "(pooled)"
        while name in (*self.rivals, *self.identical, self.benchmark):
            name = f"({name})"
        scale = size / np.sum(weights / self.scale)
        return dataclasses.replace(
            self,
            rivals=(*self.rivals, name),
            values=np.column_stack([self.values, pool / size]),
            scale=np.append(self.scale, scale),
            pool=name,
            pool_weights=weights / size,
        )

    def notes(self) -> list[str]:
        """Say which rivals are copies of the benchmark."""
        if not self.identical:
            return []
        return [f"Left out as identical to {self.benchmark}: {listing(self.identical)}."]


@dataclass(frozen=True, eq=False)
class LossTable:
    """Checked losses, with the horizon that they are tested at and any warning about it."""

    table: pd.DataFrame
    rows: Rows
    horizon: int
    notes: tuple[str, ...]

    def fields(self, recipe: Recipe) -> dict[str, Any]:
        """Fill the fields of a `ResultOnLosses`."""
        return {"horizon": self.horizon, "rows": self.rows, "recipe": recipe}

    def doubts(self, benchmark: int = 0) -> tuple[str, ...]:
        """Give the warnings that every test on average losses shares."""
        notes = self.notes + check_plausible({"losses": self.table}, serial=True)
        return notes + ruled_by_few_days(self.table, benchmark)

    def pair(self, benchmark: Any, argument: str = "losses") -> LossTable:
        """Require exactly two methods, and put the benchmark first."""
        if self.table.shape[1] != 2:
            raise InputError(
                f"{argument} must have 2 columns, the benchmark's and one rival's; received "
                f"{listing(self.table.columns)}. Select two, or use compare_forecasts for several."
            )
        if find_benchmark(benchmark, self.table.columns) == 0:
            return self
        return dataclasses.replace(self, table=self.table.iloc[:, ::-1])

    def difference(self) -> tuple[dict[str, Any], Array, float, tuple[str, ...]]:
        """Give a pair's names by their roles, its `unit_differences`, and a note if it has none."""
        benchmark, rival = self.table.columns
        values, scale = unit_differences(self.table.to_numpy(), 0)
        notes = () if scale.item() else (f"{rival} and {benchmark} are identical, so p is 1.",)
        return {"benchmark": benchmark, "rival": rival}, values, scale.item(), notes


def read_losses(losses: Any, horizon: Any, missing: Missing) -> LossTable:
    """Check a table with one column for each method."""
    data = align_losses(losses, missing)
    return at_horizon(data.frames["losses"], data.rows, horizon, losses)


def align_losses(losses: Any, missing: Missing, **others: Any) -> Aligned:
    """Align a table with one column for each method, and other inputs."""
    inputs = {"losses": losses, **others}
    data = align(inputs, missing=missing, min_rows=MIN_ROWS, prefixes={"losses": "method"})
    if data.frames["losses"].shape[1] < 2:
        raise InputError(
            "losses must have one column for each of at least 2 methods; received 1 column."
        )
    return data


def check_horizon(horizon: Any, n: int) -> int:
    """Require a horizon that leaves at least four spans without overlap."""
    return check_int(f"horizon, with {count(n, 'row')},", horizon, 1, n // 4)


def at_horizon(table: pd.DataFrame, rows: Rows, horizon: Any, source: Any) -> LossTable:
    """Check `horizon`, whose default is the one that `forecast_losses` recorded in `source`."""
    own, n = longest_horizon(source), rows.used
    used = check_horizon(horizon if given(horizon) else min(own, n // 4), n)
    if used >= own:
        return LossTable(table, rows, used, ())
    message = (
        f"The forecasts were made for horizon={own}, but are tested at horizon={used}"
        f"{'' if given(horizon) else f', the most that {n} rows allow'}. The p-values are too "
        "small unless the forecasts were thinned out to overlap less."
    )
    return LossTable(table, rows, used, (warn(message),))


def ruled_by_few_days(losses: pd.DataFrame, benchmark: int) -> tuple[str, ...]:
    """Warn if a few dates hold much of the variance of some rival's loss difference."""
    differences = loss_differences(losses, benchmark)
    n, shares = len(losses), few_dates_share(differences.values)
    ruled = np.flatnonzero(shares)
    if not len(ruled):
        return ()
    message = (
        f"A few dates rule the comparison of {listing(differences.rivals[j] for j in ruled)} with "
        f"{differences.benchmark}: five of the {n:,} hold {'up to ' * (len(ruled) > 1)}"
        f"{shares[ruled].max():.0%} of the variance of the loss difference. A sample with more or "
        "fewer such dates could give another verdict, which no p-value can allow for."
    )
    return (warn(message),)


def refuse(rule: str, frame: pd.DataFrame, flagged: Array, kind: str) -> None:
    """Raise if any cell is flagged as breaking the rule, and name the first."""
    if flagged.any():
        raise InputError(f"{rule}; received {locate(frame, flagged, kind)}.")


def find_benchmark(benchmark: Any, methods: pd.Index) -> int:
    """Give the benchmark's position. An integer that names no column counts from zero."""
    if isinstance(benchmark, numbers.Integral) and str(benchmark) not in methods:
        return check_int("benchmark, as a position,", benchmark, 0, len(methods) - 1)
    return find_name("benchmark", benchmark, methods)


def loss_differences(
    losses: pd.DataFrame, benchmark: int, used: Array | None = None
) -> Differences:
    """Subtract the benchmark's losses on the dates `used`, and put zero on the others."""
    values, scale = unit_differences(losses.to_numpy(), benchmark, used)
    names, differs = np.delete(losses.columns.to_numpy(), benchmark), scale > 0
    return Differences(
        benchmark=losses.columns[benchmark],
        rivals=tuple(names[differs]),
        values=values[:, differs],
        scale=scale[differs],
        identical=tuple(names[~differs]),
    )


def unit_differences(
    losses: Array, benchmark: int, used: Array | None = None
) -> tuple[Array, Array]:
    """Return each other column minus the benchmark's over its root mean square, and that size."""
    halves = np.asfortranarray(losses) / 2  # so that no difference overflows
    own, others = halves[:, [benchmark]], np.delete(halves, benchmark, axis=1)
    gaps = others - own
    # Rounding errors can have a mean, and a scale-free test would find it.
    gaps[np.abs(gaps) <= ROUNDING * np.abs(own)] = 0.0
    if used is not None:
        gaps[~used] = 0.0
    largest = np.abs(gaps).max(axis=0)
    values = gaps / np.where(largest > 0, largest, 1.0)
    size = np.sqrt(np.sum(values**2, axis=0) / (len(values) if used is None else used.sum()))
    return values / np.where(size > 0, size, 1.0), 2 * size * largest
