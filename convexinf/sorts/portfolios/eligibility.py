"""Choosing the assets and periods to sort, and accounting for all that are left out."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from convexinf.errors import InputError, warn
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers import Solver
from convexinf.sorts.panel.timeline import Timeline
from convexinf.sorts.portfolios.grid import Path, make_grid
from convexinf.sorts.portfolios.sorting import (
    FEWEST_ASSETS,
    Sections,
    Sort,
    portfolio_counts,
    sort_assets,
)
from convexinf.text import count, listing, percent

_THIN = f"with fewer than {FEWEST_ASSETS} usable assets"
_EMPTY = "with an empty cell"


@dataclass(frozen=True, eq=False)
class Study:
    """A finished sort, before any inference."""

    timeline: Timeline
    path: Path
    solver: Solver | None
    periods: pd.DataFrame
    skipped_periods: pd.Series
    skipped_rows: Mapping[str, int]
    missing_returns: int
    programs: Mapping[str, Program | Callable[[], Program]]
    notes: tuple[str, ...]
    origin: str = "supplied"


def run_sort(
    timeline: Timeline,
    betas: Mapping[str, Array],
    weights: Array | None,
    axes: Sequence[int | Array],
    most: int,
    vary: bool,
    solver: Solver | None,
) -> Study:
    """Sort every period that can be sorted, and read off the portfolios at the grid."""
    has_return = ~np.isnan(timeline.returns)
    has_beta = np.all([~np.isnan(beta) for beta in betas.values()], axis=0)
    ready = has_return & has_beta
    usable = ready if weights is None else ready & (weights > 0)
    sections = Sections(timeline.returns, tuple(betas.values()), weights, usable)
    reasons = _reasons(timeline, has_return, has_beta, sections.sizes)
    _require_periods(reasons)

    sections = sections.subset(reasons == "")
    counts = portfolio_counts(sections.sizes, most, len(betas), vary)
    sort = sort_assets(sections, counts)
    grid = make_grid(axes, list(betas), sort.margins)
    cells = sort.cells_at(grid.points)
    complete = np.take_along_axis(sort.members, cells, axis=1).min(axis=1) > 0
    if not complete.all():
        reasons[np.flatnonzero(reasons == "")[~complete]] = _EMPTY
        _require_periods(reasons)
        sort, cells, counts = sort.subset(complete), cells[complete], counts[complete]
    kept = reasons == ""
    returns = np.take_along_axis(sort.returns(solver), cells, axis=1)
    path = Path(grid, sort, np.flatnonzero(kept), cells, returns)

    index, formed = timeline.index, (sort.members > 0).sum(axis=1)
    present, known, sorted_ = (int(mask[kept].sum()) for mask in (has_return, ready, usable))
    vanished = int((has_beta[1:] & has_return[:-1] & ~has_return[1:])[kept[1:]].sum())
    return Study(
        timeline=timeline,
        path=path,
        solver=solver,
        periods=pd.DataFrame({"assets": sort.sections.sizes, "portfolios": formed}, index[kept]),
        skipped_periods=pd.Series(reasons[~kept], index[~kept], name="reason", dtype=object),
        skipped_rows={
            "in skipped periods": int(has_return.sum()) - present,
            "without a beta": present - known,
            "without a positive weight": known - sorted_,
        },
        missing_returns=vanished,
        programs={"portfolios": functools.partial(sort.program, len(cells) - 1)},
        notes=(
            *timeline.notes,
            *_sort_notes(sort, counts, most, int((~complete).sum())),
            *_missing_note(vanished, sorted_),
            *map(warn, _grid_caveats(path)),
        ),
    )


def _reasons(timeline: Timeline, has_return: Array, has_beta: Array, sizes: Array) -> Array:
    """Say why each period cannot be sorted, with an empty string for one that can."""
    reasons = np.full(len(sizes), "", dtype=object)
    reasons[sizes < FEWEST_ASSETS] = _THIN
    reasons[np.isnan(timeline.factors).any(axis=1)] = "without the factor"
    reasons[~has_return.any(axis=1)] = "without returns"
    reasons[has_beta.any(axis=1).cumsum() == 0] = "before the first beta"
    return reasons


def _require_periods(reasons: Array) -> None:
    if (reasons == "").sum() >= 2:
        return
    tally = pd.Series(reasons).replace("", "sorted").value_counts(sort=False)
    advice = " Lower n_portfolios, or narrow grid." if _EMPTY in tally else ""
    raise InputError(
        "returns must have at least 2 periods that can be sorted; received "
        f"{listing(f'{number:,} {reason}' for reason, number in tally.items())}.{advice}"
    )


def _sort_notes(sort: Sort, counts: Array, most: int, dropped: int) -> Iterator[str]:
    if counts.max() < most:
        yield (
            f"There are too few assets for {most} portfolios along a beta; at most {counts.max()} "
            "were formed."
        )
    if len(sort.margins) == 1 and (tied := int(((sort.members > 0).sum(axis=1) < counts).sum())):
        periods = count(tied, "period")
        yield f"Assets with equal betas stay together, which left fewer portfolios in {periods}."
    if dropped:
        yield warn(
            f"A cell that the grid needs was empty in {count(dropped, 'period')}, left out at "
            "every point. A lower n_portfolios or a narrower grid keeps more."
        )


def _missing_note(vanished: int, held: int) -> Iterator[str]:
    if vanished:
        share = percent(float(f"{vanished / (vanished + held):.2g}"))
        yield (
            f"In {count(vanished, 'case')} ({share}) an asset with a beta had no return in the "
            "period it would have been held. If those returns were unusual, as at delistings, the "
            "curve is biased."
        )


def _grid_caveats(path: Path) -> Iterator[str]:
    for name, axis, margin in zip(path.grid.names, path.grid.axes, path.sort.margins, strict=True):
        lowest, low, high, highest = np.median(margin.spread, axis=0)
        beyond = axis[(axis < lowest) | (axis > highest)]
        units = (
            f" Most betas on {name} lie from {low:.3g} to {high:.3g}; check that returns and "
            "factor have the same units, as decimals against percent scale betas by 100."
        )
        if beyond.size:
            yield (
                f"In most periods no asset's beta reaches the grid at {listing(beyond)}, where "
                f"the nearest end portfolio stands in.{units}"
            )
        elif np.ptp(axis) < 0.05 * (high - low):
            yield f"The grid covers little of the range of betas.{units}"
