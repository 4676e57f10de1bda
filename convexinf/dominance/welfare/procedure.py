"""The usual indices of poverty and inequality for each sample, and their differences."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.labels import is_dated
from convexinf.dominance.pairs.named import named_samples, positive_for_each
from convexinf.dominance.pairs.precision import shape, std_error
from convexinf.dominance.pairs.request import Request, Sampling, Survey
from convexinf.dominance.pairs.samples import Samples, check_outcomes, read_samples
from convexinf.dominance.pairs.surveys import Design
from convexinf.dominance.welfare.indices import (
    INDICES,
    POVERTY,
    Indices,
    median_window,
    poverty_terms,
)
from convexinf.dominance.welfare.result import WelfareIndices
from convexinf.errors import InputError, warn
from convexinf.options import (
    Array,
    Missing,
    check_number,
    check_probability,
    find_name,
    refuse_unused,
    warn_unused,
)
from convexinf.resampling import IID
from convexinf.text import count, listing

Contrast = Mapping[int, Array]  # by a sample's position, a multiple of each of its estimates


def welfare_indices(
    samples: Any,
    *,
    poverty_line: Any = None,
    median_share: float | None = None,
    median_of: Any = None,
    aversion: float = 1.0,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_scale: Any = None,
    sampling: Sampling | None = None,
    alpha: float = 0.05,
    missing: Missing = "raise",
    missing_codes: Any = None,
) -> WelfareIndices:
    """Estimate poverty and inequality in each sample, with errors from the survey's design.

    With E the weighted mean, z the poverty line and r an income over its sample's mean, FGT(a) is
    E[(1 - x/z)^a 1(x <= z)], the Gini coefficient E|r - r'| / 2, Theil's index E[r log r], the mean
    log deviation -E[log r], and Atkinson's index 1 - E[r^(1-e)]^(1/(1-e)). Errors are linearized,
    or come from the replicate weights. Intervals allow for skewness, so they are not symmetric.

    Parameters
    ----------
    samples : mapping or table
        Names mapped to incomes of any lengths, or a column for each sample.
    poverty_line : float, mapping or sequence, optional
        One for all the samples, or one for each. Without a line there are no FGT indices.
    median_share : float, optional
        Put the line at this share of the median instead, such as 0.6. Its error is allowed for.
    weights, clusters, strata : mapping, sequence, table or series, optional
        As in `dominance_test`: one series for each sample, by name or in their order, or one for
        all of them if they have the same rows.

    Returns
    -------
    WelfareIndices
        Its `table` has each sample, and then each one's difference from the first. An income at or
        below zero makes the indices that take its logarithm NaN, with a note.

    Other Parameters
    ----------------
    median_of : str, optional
        The sample whose median sets every line, as for anchored poverty. By default each one's own.
    aversion : float
        Atkinson's e. At 1 the index is one minus the geometric mean of r.
    replicate_weights, replicate_scale
        As in `dominance_test`: a table and a number for all the samples, or one for each.
    sampling, missing_codes
        As in `dominance_test`. Paired rows are taken to be independent of each other.
    alpha : float
        The intervals have confidence 1 - alpha.

    See Also
    --------
    restricted_dominance_test : Shows that poverty is lower wherever the line is drawn.
    lorenz_dominance_test : Compares inequality by every index at once.

    References
    ----------
    Foster, J., Greer, J. and Thorbecke, E. (1984). A class of decomposable poverty measures.
    Econometrica 52, 761-766.

    Atkinson, A. B. (1970). On the measurement of inequality. Journal of Economic Theory 2, 244-263.

    Examples
    --------
    >>> incomes = {"2019": np.arange(1, 101), "2022": np.arange(11, 111)}
    >>> result = ci.welfare_indices(incomes, poverty_line=30, sampling="independent")
    >>> result.table.xs("fgt0", level="index")[["estimate", "std_error"]].round(3)
                 estimate  std_error
    sample
    2019              0.3      0.046
    2022              0.2      0.040
    2022 - 2019      -0.1      0.061
    """
    incomes, alpha = named_samples("samples", samples, 1), check_probability("alpha", alpha, 0.5)
    names, aversion = tuple(incomes), check_number("aversion", aversion, 0, 10, strict=True)
    survey = Survey(sampling, weights, clusters, strata, replicate_weights, replicate_scale)
    request = Request(survey, missing=missing, missing_codes=missing_codes)
    data = read_samples({f"samples[{n!r}]": incomes[n] for n in names}, request, names=names)
    notes = check_outcomes(data.given, False, request, IID()) + tuple(map(warn, _cautions(data)))
    if median_share is None:
        notes += warn_unused(welfare_indices, "without median_share", median_of=median_of)
    lines = _Lines(data, poverty_line, median_share, median_of)
    each = zip(data.values, data.designs, lines.values, lines.medians, strict=True)
    found = [Indices(*sample, aversion) for sample in each]
    rows = {}
    listed = [j for j, index in enumerate(INDICES) if lines.given or not index.startswith("fgt")]
    for k, name in enumerate(names):
        for j in listed:
            row = _row(found[k].estimate[j], lines.contrast({k: 1}, j), found, data, alpha)
            rows[name, INDICES[j]] = _in_bounds(row, INDICES[j], data.designs[k], alpha)
    for k, name in enumerate(names[1:], 1):
        for j in listed:
            gap = found[k].estimate[j] - found[0].estimate[j]
            row = _row(gap, lines.contrast({k: 1, 0: -1}, j), found, data, alpha)
            own = rows[name, INDICES[j]], rows[names[0], INDICES[j]]
            rows[f"{name} - {names[0]}", INDICES[j]] = _with_unseen(row, *own)
    index = pd.MultiIndex.from_tuples(list(rows), names=["sample", "index"])
    return WelfareIndices(
        table=pd.DataFrame(list(rows.values()), index, ["estimate", "std_error", "lower", "upper"]),
        names=names,
        poverty_lines=pd.Series(lines.values, names, name="poverty_line") if lines.given else None,
        median_share=median_share,
        median_of=None if lines.anchor is None else names[lines.anchor],
        aversion=aversion,
        alpha=alpha,
        sampling=data.sampling,
        rows=data.rows,
        notes=(*notes, *_undefined(data, found)),
        _design=_design_in_words(data),
    )


class _Lines:
    """Each sample's poverty line, and how its indices move with the error of a median."""

    def __init__(self, data: Samples, line: Any, share: float | None, anchor: Any) -> None:
        self.given = line is not None or share is not None
        self.anchor: int | None = None
        self.values, self.medians = [0.0] * len(data.names), [0.0] * len(data.names)
        self.slopes = np.zeros((len(data.names), len(INDICES)))
        if line is not None:
            refuse_unused("with a poverty_line", median_share=share)
            self.values = positive_for_each("poverty_line", line, data.names)
        if share is None:
            return
        share = check_number("median_share", share, 0, 10, strict=True)
        self.anchor = None if anchor is None else find_name("median_of", anchor, data.names)
        windows = list(map(median_window, data.values, data.designs))
        self.medians = [median for median, _, _ in windows]
        for k, (values, design) in enumerate(zip(data.values, data.designs, strict=True)):
            median, around, probability = windows[self._source(k)]
            if median <= 0:
                raise InputError(
                    "median_share must come with a positive median; received a median of "
                    f"{median:g} in {data.names[self._source(k)]!r}."
                )
            low, high = (design.shares @ poverty_terms(values, share * end) for end in around)
            self.values[k], self.slopes[k, POVERTY] = share * median, (high - low) / probability

    def contrast(self, signs: Mapping[int, int], index: int) -> Contrast:
        """Express the error in a signed sum of one index, by those of estimates at fixed lines."""
        found = {k: np.zeros(len(INDICES) + 1) for k in (*signs, *map(self._source, signs))}
        for k, sign in signs.items():
            found[k][index] += sign
            # Too many incomes below the true median put its estimate, and so the line, too low.
            found[self._source(k)][-1] -= sign * self.slopes[k, index]
        return found

    def _source(self, k: int) -> int:
        return k if self.anchor is None else self.anchor


def _row(
    estimate: float, contrast: Contrast, found: list[Indices], data: Samples, alpha: float
) -> list[float]:
    if math.isnan(estimate):
        return [math.nan] * 4
    influences = {k: found[k].influence @ terms for k, terms in contrast.items()}
    parts = {}
    for k, terms in contrast.items():
        deviations, used = found[k].deviations, terms != 0
        parts[k] = (
            data.designs[k].totals(influences[k])
            if deviations is None
            else deviations[:, used] @ terms[used]
        )
    error = std_error(parts, [design.scheme or IID() for design in data.designs], data.sampling)
    below, above = shape(influences, data, error * data.request.survey.replicated).reach(alpha / 2)
    return [estimate, error, estimate - below * error, estimate + above * error]


def _in_bounds(row: list[float], index: str, design: Design, alpha: float) -> list[float]:
    """Keep an interval to what the index can be, and open it where a sample shows no variation."""
    estimate, error, lower, upper = row
    # The largest share that a sample may miss altogether.
    unseen = 1 - (alpha / 2) ** (1 / design.effective_size)
    if index.startswith("fgt") and estimate == 0:
        upper = unseen
    if index == "fgt0" and estimate > 1 - 1e-12:
        lower = 1 - unseen
    lower = lower if index == "mean" else max(lower, 0.0)
    return [estimate, error, lower, min(upper, 1.0) if index in ("fgt0", "atkinson") else upper]


def _with_unseen(gap: list[float], later: list[float], first: list[float]) -> list[float]:
    """Widen the interval of a difference by that of any sample that shows no variation."""
    estimate, error, lower, upper = gap
    for sign, (own, spread, *ends) in ((1, later), (-1, first)):
        if spread <= 1e-12 * abs(own):
            below, above = sorted(sign * (end - own) for end in ends)
            lower, upper = lower + below, upper + above
    return [estimate, error, lower, upper]


def _design_in_words(data: Samples) -> str:
    words = []
    for design in data.designs:
        if design.replicates:
            words.append(repr(design.replicates))
        elif clusters := design.clusters:
            strata = f" in {len(clusters.sizes):,} strata" * (len(clusters.sizes) > 1)
            words.append(f"{design.n_units:,} clusters{strata}")
    weighted = ", with weights" * ("weights" in data.request.survey.given)
    return listing(dict.fromkeys(words or ["single rows"])) + weighted


def _cautions(data: Samples) -> list[str]:
    notes = [*data.notes, *data.cautions()]
    if len(data.names) > 1 and data.sampling == "paired" and data.is_sorted():
        notes.append(
            "A sample is sorted, but its rows were paired with another's. If they are not the same "
            "people, pass sampling='independent'."
        )
    dates = (series.index for series in data.given.values())
    if not data.request.survey.declared and any(is_dated(i) and i.is_unique for i in dates):
        notes.append("The rows form a time series, but the errors take them to be independent.")
    return notes


def _undefined(data: Samples, found: list[Indices]) -> list[str]:
    notes = []
    for name, values, indices in zip(data.names, data.values, found, strict=True):
        if lost := list(itertools.compress(INDICES, np.isnan(indices.estimate))):
            cause = f"{count(int((values <= 0).sum()), 'income')} at or below zero"
            cause = "a mean that is not positive" if "gini" in lost else cause
            notes.append(f"{name} has {cause}, so these are not defined: {listing(lost)}.")
    return notes
