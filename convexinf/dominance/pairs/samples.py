"""From what the user passes to the samples that are compared."""

import dataclasses
import itertools
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows, align
from convexinf.data.dates.calendar import matching_keys
from convexinf.data.dates.labels import is_dated
from convexinf.data.inputs import as_table, has_labels, is_constant
from convexinf.data.plausibility import check_plausible
from convexinf.data.returns import compound
from convexinf.dominance.pairs.named import by_sample
from convexinf.dominance.pairs.request import Request, Sampling, Survey
from convexinf.dominance.pairs.residuals import Regression, fit_regression
from convexinf.dominance.pairs.surveys import Design, SurveyColumns
from convexinf.errors import InputError, received
from convexinf.options import Array
from convexinf.resampling import IID, Scheme
from convexinf.text import count, listing

_FEW_UNITS = 50
_SORTED_BY_CHANCE = 10
_CODE_ADVICE = "pass missing_codes={codes}, or --missing-code on the command line."


@dataclass(frozen=True)
class Samples:
    """Samples after any compounding and net of any covariates. A test has two, x and y."""

    names: tuple[str, ...]
    values: tuple[Array, ...]
    designs: tuple[Design, ...]
    counts: tuple[Rows, ...]
    regressions: tuple[Regression, ...]
    sampling: Sampling
    notes: tuple[str, ...]
    given: Mapping[str, pd.Series]  # the outcomes, aligned but otherwise as they were passed
    request: Request

    @property
    def rows(self) -> Rows:
        """The rows of input: of all the samples together, unless they are paired."""
        each = self.counts[:1] if self.sampling == "paired" else self.counts
        return Rows(*map(sum, zip(*map(dataclasses.astuple, each), strict=True)))

    @property
    def smaller_size(self) -> int:
        """The effective number of rows, or of clusters, in the sample that has fewest."""
        return max(round(min(design.effective_size for design in self.designs)), 2)

    @property
    def drawn_together(self) -> list[list[int]]:
        """The positions of the samples, in groups that share their units."""
        positions = list(range(len(self.names)))
        return [[k] for k in positions] if self.sampling == "independent" else [positions]

    def rate(self, sizes: list[int]) -> float:
        """Return T, the size by which a statistic on so many rows of x and y is scaled."""
        return min(sizes) if self.sampling == "paired" else sizes[0] * sizes[1] / sum(sizes)

    def select(self, *positions: int) -> "Samples":
        """Keep some of the samples, in this order. The design keeps the units of all."""
        names = ("names", "values", "designs", "counts", "regressions")
        each = {name: getattr(self, name) for name in names if getattr(self, name)}
        chosen: Any = {name: tuple(items[k] for k in positions) for name, items in each.items()}
        return dataclasses.replace(self, **chosen)

    def is_sorted(self) -> bool:
        """Tell whether some sample is in order of size, so that its rows cannot be paired."""
        steps = [
            np.diff(v) for v in self.values if len(v) > _SORTED_BY_CHANCE and not is_constant(v)
        ]
        return any((step >= 0).all() or (step <= 0).all() for step in steps)

    def cautions(self) -> list[str]:
        """Say if a sample is too small, or its weights too unequal, for large-sample theory."""
        k = np.argmin([design.effective_size for design in self.designs])
        name, design = self.names[k], self.designs[k]
        units = "clusters" if design.clusters else "rows"
        if self.smaller_size >= _FEW_UNITS:
            return []
        size = f"has only {design.size} {units}"
        if self.smaller_size < design.size:
            size = (
                f"has an effective size of only {design.effective_size:.2g} {units}: the heaviest "
                f"of its {design.size:,} holds {design.totals().max():.0%} of the weight"
            )
        return [f"The sample {name} {size}. P-values and intervals rest on large-sample theory."]


def read_pair(x: Any, y: Any, request: Request, *, min_rows: int = 2) -> Samples:
    """Read the two samples of a test."""
    for option, both in request.survey.given.items():
        if not isinstance(both, list | tuple) or len(both) != 2:
            raise InputError(
                f"{option} must be a pair: one series for x and one for y; received "
                f"{received(both)}. For the same rows, pass the series twice."
            )
    return read_samples({"x": x, "y": y}, request, min_rows=min_rows)


def read_samples(
    outcomes: Mapping[str, Any], request: Request, *, min_rows: int = 2, names: tuple[str, ...] = ()
) -> Samples:
    """Check and align the samples, compound them, and take out the covariates.

    The keys of `outcomes` are what error messages call them.
    """
    request = dataclasses.replace(request, survey=by_sample(names or [*outcomes], request.survey))
    periods, controls = request.periods, request.controls
    survey = SurveyColumns(outcomes, request.survey)
    sampling = request.survey.sampling or _implied_sampling(outcomes, survey, request.survey)
    keys = ["covariates"] * len(outcomes)
    if controls.y_covariates is not None:
        keys[-1] = "y_covariates"
    tables = {key: getattr(controls, key) for key in keys}
    fewest = min_rows + periods.covered - 1
    if sampling == "paired":
        inputs = {name: v for own in survey.columns.values() for name, v in own.items()} | tables
        parts = [_join(inputs, outcomes, request, fewest, bool(request.survey.given))] * len(keys)
    elif periods.covered > 1:
        raise InputError(
            "Overlapping returns must be paired time series; received independent samples. Give x "
            "and y dates or one length, and sampling='paired'."
        )
    else:
        each = zip(survey.columns.values(), keys, strict=True)
        parts = [
            _join(own | {key: tables[key]}, outcomes, request, fewest, True) for own, key in each
        ]
        if request.survey.sampling is None and survey.shares_clusters(parts):
            sampling = "joint"
    kept, designs = zip(*survey.designs(parts, sampling), strict=True)
    if request.survey.sampling is None and sampling == "independent" and _hide_a_cluster(designs):
        sampling = "joint"
        kept, designs = zip(*survey.designs(parts, sampling), strict=True)
    series = {n: part.series(n)[own] for n, part, own in zip(outcomes, parts, kept, strict=True)}
    for name, design in zip(outcomes, designs, strict=True):
        if design.size < min_rows:
            unit = "clusters" if design.clusters else "rows"
            raise InputError(f"{name} must have at least 2 {unit} with weight; received 1.")
    names = names or tuple(str(item.name) for item in series.values())
    if len(set(names)) < len(names):
        names = tuple(
            f"{name} ({argument})" for name, argument in zip(names, outcomes, strict=True)
        )
    values = [item.to_numpy() for item in series.values()]
    notes, regressions = _check_replicates(names, designs, sampling), []
    if periods.horizon > 1:
        units = str(periods.units)
        values = [compound(n, v.to_numpy(), periods.horizon, units) for n, v in series.items()]
        designs = (Design.simple(len(values[0])),) * len(values)
        if _skips_rows(parts[0], outcomes):
            notes.append(
                "Rows are missing inside the sample, so some compounded returns join periods that "
                "are not consecutive."
            )
    if controls.covariates is not None:
        for name, outcome, key, part in zip(names, values, keys, parts, strict=True):
            regressions.append(fit_regression(name, outcome, key, part.frames[key], controls))
            notes += regressions[-1].notes
        values = [regression.net() for regression in regressions]
    found = tuple(values), designs, tuple(part.rows for part in parts), tuple(regressions)
    return Samples(names, *found, sampling, tuple(dict.fromkeys(notes)), series, request)


def _hide_a_cluster(designs: Sequence[Design]) -> bool:
    """Tell whether replicate weights show two of the samples to be groups within one survey."""
    each = [design.replicates for design in designs if design.replicates]
    alike = len({(own.number, own.scale) for own in each}) == 1
    return alike and any(a.share_a_cluster(b) for a, b in itertools.pairwise(each))


def _check_replicates(names: Sequence[str], designs: Sequence[Design], sampling: str) -> list[str]:
    each = {n: d.replicates for n, d in zip(names, designs, strict=True) if d.replicates}
    if sampling != "independent" and len({(r.number, r.scale) for r in each.values()}) > 1:
        raise InputError(
            f"replicate_weights must have one number of columns and one scale in {sampling} "
            f"samples; received {listing(each.values())}. Pass sampling='independent'."
        )
    return [
        f"The replicate weights of {name} do not vary around its weights, so the errors are wrong. "
        "Each column must be a full set of weights for the same rows: multiply factors by weights."
        for name, replicates in each.items()
        if replicates.are_off_centre()
    ]


def _join(
    inputs: Mapping[str, Any],
    outcomes: Container[str],
    request: Request,
    fewest: int,
    repeats: bool,
) -> Aligned:
    """Align the inputs. A survey's dropped rows stay, without an outcome, to keep its design."""
    whole = align(
        inputs,
        missing=request.missing,
        min_rows=fewest,
        optional=("covariates", "y_covariates"),
        keep_missing=inputs if request.missing == "drop" else (),
        allow_repeats=repeats,
    )
    absent = np.zeros(len(whole.index), dtype=bool)
    for name, frame in whole.frames.items():
        codes = request.missing_codes if name in outcomes else ()
        absent |= (np.isnan(frame.to_numpy()) | np.isin(frame.to_numpy(), codes)).any(axis=1)
    if not absent.any():
        return whole
    rows = Rows(int((~absent).sum()), whole.rows.unmatched, int(absent.sum()))
    if rows.used < fewest:
        raise InputError(
            f"{' and '.join(whole.frames)} must have at least {count(fewest, 'row')}, one for each "
            f"observation; received {rows}."
        )
    if not request.survey.declared:
        return Aligned({n: f[~absent] for n, f in whole.frames.items()}, whole.index[~absent], rows)
    blank = np.where(absent, np.nan, 0.0)[:, None]
    frames = {n: f + blank if n in outcomes else f for n, f in whole.frames.items()}
    return Aligned(frames, whole.index, rows)


def check_outcomes(
    outcomes: Mapping[str, pd.Series],
    paired: bool,
    request: Request,
    scheme: Scheme | None,
    *,
    scale_free: bool = False,
) -> tuple[str, ...]:
    """Warn of codes, prices, mixed units and, where rows are taken in blocks, a gap in dates."""
    blocks = paired if scheme is None else scheme != IID()
    designed = request.survey.clustered or request.survey.replicated
    serial = (blocks and not designed) or request.periods.covered > 1
    same_units = () if scale_free else outcomes
    return check_plausible(
        outcomes, returns=outcomes, same_units=same_units, serial=serial, code_advice=_CODE_ADVICE
    )


def _implied_sampling(
    outcomes: Mapping[str, Any], columns: SurveyColumns, survey: Survey
) -> Sampling:
    if survey.clustered and not columns.has_same_strata():
        return "independent"
    tables = {name: as_table(name, value) for name, value in outcomes.items()}
    first, *others = indexes = [table.index for table in tables.values()]
    if survey.given and not all(index.is_unique for index in indexes):
        # The year of a survey, repeated on its rows.
        same = all(map(first.equals, others)) and not columns.has_different_weights()
        return "paired" if same else "independent"
    if all(map(is_dated, indexes)):
        return "paired"
    if len(set(map(len, indexes))) > 1 or columns.has_different_weights():
        return "independent"
    labelled = all(has_labels(outcomes[name], table) for name, table in tables.items())
    if labelled and not any(map(is_dated, indexes)):
        # Two groups cut from one table may have one length by chance, but not the same rows.
        return "paired" if all(first.isin(index).all() for index in others) else "independent"
    return "paired"


def _skips_rows(kept: Aligned, outcomes: Mapping[str, Any]) -> bool:
    """Tell whether rows were lost between the first and last that were kept."""
    if not (kept.rows.missing or kept.rows.unmatched):
        return False
    for value in outcomes.values():
        index: pd.Index = align({"x": value}, keep_missing=["x"], min_rows=1).index
        if is_dated(index) == is_dated(kept.index):
            keys = matching_keys({"all": index, "kept": kept.index})
            if (np.diff(keys["all"].get_indexer(keys["kept"])) > 1).any():
                return True
    return False
