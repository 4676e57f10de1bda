"""A whole sort: the periods that can be sorted, their portfolios, and those at the grid."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import warn
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers import Solver
from convexinf.sorts.panel.timeline import Timeline
from convexinf.sorts.portfolios.cohorts import Cohorts
from convexinf.sorts.portfolios.grid import CurvePath, SignalGrid, make_grid
from convexinf.sorts.portfolios.plan import Plan
from convexinf.sorts.portfolios.sections import (
    CrossSection,
    Selection,
    Tally,
    at_percentiles,
    ranked,
    require_periods,
)
from convexinf.sorts.portfolios.sorting import Sort, portfolio_counts, sort_assets
from convexinf.text import count, listing

_FEWEST_ASSETS = 10


@dataclass(frozen=True, eq=False)
class Study:
    """A finished sort, before any inference. `origin` says where the signals came from."""

    timeline: Timeline
    plan: Plan
    path: CurvePath
    solver: Solver | None
    periods: pd.DataFrame
    account: Mapping[str, Any]
    programs: Mapping[str, Program | Callable[[], Program]]
    notes: tuple[str, ...]
    origin: str


def run_sort(
    selection: Selection,
    plan: Plan,
    solver: Solver | None,
    origin: str,
    **programs: Callable[[], Program],
) -> Study:
    """Sort every period that can be sorted, hold the portfolios, and read them off at the grid."""
    timeline, rounds = selection.timeline, plan.rounds(selection.timeline.index)
    sections, counted = zip(*map(selection.section, range(len(rounds))), strict=True)
    tallies = np.array(counted)
    reasons = selection.reasons(tallies, _FEWEST_ASSETS)
    setters = np.array([s.n_setters for s in sections])
    few = setters < _FEWEST_ASSETS
    reasons[(reasons == "") & few] = f"with fewer than {_FEWEST_ASSETS} assets for the breakpoints"
    reasons[np.diff(rounds, prepend=0) == 0] = f"not just after {plan.month}"
    require_periods(reasons, "sorted", fewest=1 if plan.holds else 2)

    formed = np.flatnonzero(reasons == "")
    sort, grid, cells = _form([sections[row] for row in formed], plan, selection.noun)
    if plan.holds:
        held = Cohorts(timeline, sort, formed, rounds, plan.holding, solver)
        tallies, reasons = held.tallies, _held_reasons(held, plan, reasons)
        rows = np.flatnonzero(reasons == "")
        path = CurvePath(grid, sort, rows, cells, held.at_cells(cells)[rows], held)
    else:
        returns = np.take_along_axis(sort.returns(solver), cells, axis=1)
        path = CurvePath(grid, sort, formed, cells, returns)
    complete = ~np.isnan(path.returns.sum(axis=1))
    reasons[path.positions[~complete]] = "with an empty cell"
    advice = "" if complete.all() else " Lower n_portfolios, narrow grid, or pass within."
    require_periods(reasons, "sorted", advice)
    path = path if complete.all() else path.subset(complete)

    account, vanished = selection.account(tallies, reasons, held=plan.holds)
    members = path.held.members[path.positions] if path.held else path.sort.members
    periods = {
        "assets": tallies[path.positions, Tally._fields.index("usable")],
        "portfolios": np.count_nonzero(members, axis=1),
    }
    if selection.breakpoints is not None:  # of the latest formation
        periods["breakpoint_assets"] = setters[formed[formed.searchsorted(path.positions + 1) - 1]]
    if path.held:
        periods["cohorts"] = np.count_nonzero(path.held.formations[path.positions] >= 0, axis=1)
    return Study(
        timeline=timeline,
        plan=plan,
        origin=origin,
        path=path,
        solver=solver,
        periods=pd.DataFrame(periods, timeline.index[path.positions]),
        account=account,
        programs={**programs, "portfolios": functools.partial(path.program, -1)},
        notes=(
            *timeline.notes,
            *_sort_notes(path.sort, plan, selection.noun, int((~complete).sum())),
            *vanished,
            *_grid_notes(path),
        ),
    )


def _form(sections: list[CrossSection], plan: Plan, noun: str) -> tuple[Sort, SignalGrid, Array]:
    """Cut the sections into portfolios, and find the one that holds each point of the grid."""
    sections = list(map(ranked, sections)) if plan.ranks else sections
    counts = portfolio_counts(sections, plan.most, plan.vary and not plan.holds)
    if any(own is not None for own in plan.cuts):
        counts[:] = plan.most
    elif plan.holds:  # a cohort's portfolio must be the same quantile as the others'
        counts[:] = counts.max(axis=0)
    sort = sort_assets(sections, counts, plan.dependent, plan.cuts)
    grid = make_grid(plan.axes, plan.names, "percentile" if plan.ranks else noun, sort.spread)
    points = grid.points.T[:, None]
    if plan.ranks:
        points = np.stack([at_percentiles(s, grid.points.T) for s in sections], axis=1)
        sort.spread[..., [0, -1]] = 0, 100
    return sort, grid, sort.cells_at(points)


def _held_reasons(held: Cohorts, plan: Plan, formations: Array) -> Array:
    """Say why nothing is held in a period, which is mostly why its last formation failed."""
    rounds, (present, _, _, usable, _) = held.rounds, held.tallies.T
    reasons = np.where(usable > 0, "", formations[rounds.searchsorted(rounds)])
    reasons[(usable == 0) & (reasons == "")] = "without returns"
    reasons[np.isnan(held.timeline.factors).any(axis=1)] = "without the factor"
    reasons[present == 0] = "without returns"
    early = rounds < int(rounds[held.formed[0]]) + min(plan.holding, len(rounds)) - 1
    reasons[early] = (
        "before the first portfolios" if plan.holding == 1 else "before a full set of cohorts"
    )
    return np.asarray(reasons)


def _sort_notes(sort: Sort, plan: Plan, noun: str, dropped: int) -> Iterator[str]:
    if short := [(most, n) for most, n in zip(plan.most, sort.shape, strict=True) if n < most]:
        most, formed = short[0]
        yield (
            f"There are too few assets for {most} portfolios along a {noun}; at most {formed} "
            "were formed."
        )
    fewer = (sort.members > 0).sum(axis=1) < sort.counts[:, 0]
    if len(sort.shape) == 1 and fewer.any():
        periods = count(int(fewer.sum()), "period")
        yield f"Assets with equal {noun}s stay together, which left fewer portfolios in {periods}."
    if dropped:
        yield warn(
            f"A cell that the grid needs was empty in {count(dropped, 'period')}, left out at "
            "every point. A lower n_portfolios, a narrower grid or a dependent sort keeps more."
        )


def _grid_notes(path: CurvePath) -> Iterator[str]:
    grid, sort = path.grid, path.sort
    for margin, (name, axis) in enumerate(zip(grid.names, grid.axes, strict=True)):
        lowest, low, high, highest = np.median(sort.spread[margin], axis=0)
        beyond = axis[(axis < lowest) | (axis > highest)]
        advice = f" Most values of {grid.subject(margin)} lie from {low:.3g} to {high:.3g}."
        if grid.noun == "beta":
            advice += (
                " Check that returns and factor have the same units, as decimals against percent "
                "scale betas by 100."
            )
        if beyond.size:
            yield warn(
                f"In most periods no asset's {grid.noun} reaches the grid at {listing(beyond)}, "
                f"where the nearest end portfolio stands in.{advice}"
            )
        elif np.ptp(axis) < 0.05 * (high - low):
            yield warn(f"The grid covers little of the range of {grid.noun}s.{advice}")
        elif grid.noun == "signal":
            places = np.unravel_index(path.cells[:, grid.lines(margin)[0]], sort.shape)[margin]
            reached = 1 + (np.diff(places, axis=1) != 0).sum(axis=1)
            formed = sort.members.reshape(len(places), sort.shape[0], -1).any(axis=2 - margin)
            if np.median(reached / np.minimum(formed.sum(axis=1), len(axis))) < 0.65:
                yield (
                    f"The signal {name} is skewed or drifts, so the grid misses many portfolios. "
                    "ranks=True (--ranks) draws the curve by percentile. The table is not affected."
                )
