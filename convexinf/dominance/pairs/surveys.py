"""Weights, clusters and strata: from the user's columns to the units that are resampled."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, align
from convexinf.data.inputs import as_table, has_labels, locate, only_column
from convexinf.dominance.pairs.replicates import Replicates, read_replicates
from convexinf.dominance.pairs.request import Survey
from convexinf.errors import InputError, received
from convexinf.options import Array
from convexinf.resampling.clusters import Clusters
from convexinf.text import count, label

_Units: TypeAlias = tuple[Array, int, Clusters | None]


@dataclass(frozen=True)
class Design:
    """How one sample was drawn. Rows of weight zero are left out, but their units still count."""

    shares: Array  # the rows' weights, which sum to 1
    units: Array  # for each row, the number of the row or cluster with which it is resampled
    n_units: int
    clusters: Clusters | None = None
    replicates: Replicates | None = None

    @classmethod
    def simple(cls, n: int) -> "Design":
        """Return the design of `n` rows of equal weight."""
        return cls(np.broadcast_to(1 / n, n), np.arange(n), n)

    def totals(self, values: Array | float = 1.0) -> Array:
        """Return the weighted sum of the values in each unit."""
        return np.bincount(self.units, self.shares * values, self.n_units)

    def parts(self, influence: Array) -> Array:
        """Return what each unit, or each replicate, adds to the error of a weighted mean."""
        return self.replicates.means(influence) if self.replicates else self.totals(influence)

    @property
    def scheme(self) -> Clusters | Replicates | None:
        """What the design itself says of how to resample."""
        return self.replicates or self.clusters

    @property
    def size(self) -> int:
        """The number of units that carry weight."""
        return int(np.count_nonzero(self.totals()))

    @property
    def effective_size(self) -> float:
        """The number of units of equal weight that would be as precise (Kish, 1965)."""
        return float(1 / np.square(self.totals()).sum())

    @functools.cached_property
    def leverage(self) -> Array:
        """Each unit's share of the weight, beyond an equal share."""
        return np.maximum(self.totals() - 1 / self.size, 0)


class SurveyColumns:
    """The outcomes with their weights and labels, as columns of numbers that `align` can join.

    Attributes
    ----------
    columns : dict
        For each sample, its outcome and then such inputs as "weights of x".
    """

    def __init__(self, outcomes: Mapping[str, Any], survey: Survey) -> None:
        self.columns = {name: {name: value} for name, value in outcomes.items()}
        self._labels: dict[str, pd.Index] = {}
        self._tables: list[Array] = []
        self._scales = list(survey.replicate_scale.values()) if survey.replicated else []
        for option, each in survey.given.items():
            owners = {f"{option} of {name}": name for name in outcomes}
            entries = dict(zip(owners, each.values(), strict=True))
            given = {key: v for key, v in entries.items() if v is not None}
            if option == "replicate_weights":
                given = self._row_numbers(entries)
            elif option != "weights":
                given, self._labels[option] = _numbered(given)
            for key, value in given.items():
                self.columns[owners[key]][key] = value
        self.columns = {name: _beside(name, inputs) for name, inputs in self.columns.items()}

    def has_same_strata(self) -> bool:
        """Tell whether the samples could be the same rows of a stratified sample of single rows."""
        strata = self._each("strata")
        if any(labels is None for labels in strata) or "clusters" in self._labels:
            return False
        return all(np.array_equal(strata[0], labels, equal_nan=True) for labels in strata)

    def has_different_weights(self) -> bool:
        """Tell whether samples of one length are weighted differently, as two surveys would be."""
        given = (np.abs(np.asarray(weights)) for weights in self._each("weights", 1.0))
        first, *others = (w / np.nanmax(w, initial=np.finfo(float).tiny) for w in given)
        return any((np.abs(first - other) > 1e-9).any() for other in others)

    def shares_clusters(self, parts: Sequence[Aligned]) -> bool:
        """Tell whether some cluster holds rows of more than one sample."""
        if "clusters" not in self._labels:
            return False
        keys = np.concatenate([np.unique(key[key >= 0]) for key in self._keys(parts, False)[0]])
        return len(np.unique(keys)) < len(keys)

    def designs(self, parts: Sequence[Aligned], sampling: str) -> list[tuple[Array, Design]]:
        """Return for each sample the rows that carry weight, and its design."""
        weights = list(map(_weights, self.columns, parts))
        kept = [w > 0 for w in weights]
        units: list[_Units] = [(np.flatnonzero(own), len(own), None) for own in kept]
        if self._labels or sampling == "joint":
            keys, base = self._keys(parts, sampling == "paired")
            differ = sampling == "paired" and np.ptp(keys, axis=0) * (np.min(keys, axis=0) >= 0)
            if np.any(differ):
                raise InputError(
                    "clusters and strata must be the same for x and y if their rows are paired; "
                    f"received {count(int(np.count_nonzero(differ)), 'row')} where they differ. "
                    "Pass sampling='joint' or 'independent'."
                )
            if sampling == "independent":
                each = zip(self.columns, keys, kept, strict=True)
                units = [self._number(name, [key], [own], base)[0] for name, key, own in each]
            else:
                units = self._number(" and ".join(self.columns), keys, kept, base)
        both = zip(weights, kept, units, strict=True)
        designs = [Design(w[own] / w.sum(), *numbers) for w, own, numbers in both]
        for k, (name, table) in enumerate(zip(self.columns, self._tables, strict=False)):
            key = f"replicate_weights of {name}"
            rows = _column(parts[k], key, None)[kept[k]].astype(np.intp)
            replicates = Replicates(key, table, rows, designs[k].shares, self._scales[k])
            designs[k] = dataclasses.replace(designs[k], clusters=None, replicates=replicates)
        return list(zip(kept, designs, strict=True))

    def _row_numbers(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Set the tables of replicates aside, and let their row numbers be aligned for them."""
        read: dict[int, tuple[Array, Any]] = {}
        for name, value in given.items():
            if id(value) not in read:
                read[id(value)] = read_replicates(name, value)
            self._tables.append(read[id(value)][0])
        return {name: read[id(value)][1] for name, value in given.items()}

    def _each(self, option: str, default: Any = None) -> list[Any]:
        return [inputs.get(f"{option} of {name}", default) for name, inputs in self.columns.items()]

    def _keys(self, parts: Sequence[Aligned], paired: bool) -> tuple[list[Array], int]:
        """Number each row stratum * base + cluster, or -1 if one of its labels is missing."""
        sizes, known = [len(part.index) for part in parts], len(self._labels.get("clusters", ()))
        base, start, keys = known + sum(sizes), known, []
        for name, part, size in zip(self.columns, parts, sizes, strict=True):
            # A sample without labels has a cluster for each row, in a stratum of its own.
            cluster = _column(part, f"clusters of {name}", start + np.arange(size))
            stratum = _column(part, f"strata of {name}", len(self._labels.get("strata", ())))
            keys.append(np.nan_to_num(stratum * base + cluster, nan=-1).astype(np.int64))
            start += 0 if paired else size
        return keys, base

    def _number(self, name: str, keys: list[Array], kept: list[Array], base: int) -> list[_Units]:
        """Number all the clusters of each stratum in which some row has weight."""
        weighted = [key[own] for key, own in zip(keys, kept, strict=True)]
        distinct = np.unique(np.concatenate(keys))
        distinct = distinct[np.isin(distinct // base, np.concatenate(weighted) // base)]
        strata, sizes = np.unique(distinct // base, return_counts=True)
        lonely, names = strata[sizes == 1], self._labels.get("strata", ())
        if len(lonely) and lonely[0] < len(names):
            others = f" (and {len(lonely) - 1:,} more)" if len(lonely) > 1 else ""
            raise InputError(
                f"strata of {name} must each have at least 2 clusters, or their variance cannot be "
                f"estimated; received only one in {label(names[lonely[0]])!r}{others}. Merge such "
                "a stratum with a similar one. If the samples are groups within one survey, pass "
                "sampling='joint'."
            )
        if len(lonely):
            raise InputError(f"clusters of {name} must number at least 2; received 1.")
        scheme = Clusters(sizes)
        return [(distinct.searchsorted(key), len(distinct), scheme) for key in weighted]


def _numbered(given: Mapping[str, Any]) -> tuple[dict[str, Any], pd.Index]:
    """Replace labels of any type by numbers, the same in all samples. A missing one is NaN."""
    tables = {name: as_table(name, value) for name, value in given.items()}
    columns = [only_column(name, table) for name, table in tables.items()]
    if len({column.dtype for column in columns}) > 1:  # floats would merge long identifiers
        columns = [column.astype(object) for column in columns]
    try:
        codes, labels = pd.factorize(pd.concat(columns, ignore_index=True))
    except TypeError as error:
        name = next(iter(given))
        raise InputError(
            f"{name} must hold numbers or text; received {received(given[name])}."
        ) from error
    parts = np.split(np.where(codes < 0, np.nan, codes), np.cumsum(list(map(len, columns))))
    return {
        name: pd.Series(part, table.index, name=column.name)
        if has_labels(given[name], table)
        else part
        for (name, table), column, part in zip(tables.items(), columns, parts, strict=False)
    }, labels


def _beside(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    """Cut the other inputs to the rows of the outcome `name`, all of which they must have."""
    if len(inputs) == 1:
        return inputs
    outcome = as_table(name, inputs[name])
    joined = align(inputs, keep_missing=inputs, allow_repeats=True, min_rows=1)
    if joined.rows.used < len(outcome):
        raise InputError(
            f"{' and '.join(list(inputs)[1:])} must have a value for every row of {name}; received "
            f"none for {count(len(outcome) - joined.rows.used, 'row label')}."
        )
    columns = {key: joined.series(key) for key in inputs}
    if has_labels(inputs[name], outcome):
        return columns
    return {key: column.to_numpy() for key, column in columns.items()}


def _column(part: Aligned, name: str, default: Any) -> Any:
    return part.series(name).to_numpy() if name in part.frames else default


def _weights(name: str, part: Aligned) -> Array:
    """Return a sample's weights, the largest being 1 so that no sum overflows."""
    argument = f"weights of {name}"
    weights = np.where(np.isnan(_column(part, name, None)), 0.0, _column(part, argument, 1.0))
    if weights.min() < 0:
        where = locate(part.frames[argument], weights[:, None] < 0, "negative")
        raise InputError(f"{argument} must not be negative; received {where}.")
    if not weights.any():
        raise InputError(f"{argument} must not all be zero; received only zeros.")
    return np.asarray(weights / weights.max())
