"""Choosing each period's assets, and accounting for all that are left out."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import find_period
from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.results import Result, frozen
from convexinf.sorts.panel.records import Records
from convexinf.sorts.panel.timeline import Timeline
from convexinf.text import count, label, listing, percent


class CrossSection(NamedTuple):
    """One period's usable assets.

    `signals` has one row for each variable, and `levels` holds them as they were before any
    ranking. `weights` is None for equal weights, and `setters` if all assets set the breakpoints.
    """

    assets: Array
    returns: Array
    signals: Array
    levels: Array
    weights: Array | None
    setters: Array | None

    @property
    def n_setters(self) -> int:
        """The number of assets that set the breakpoints."""
        return len(self.assets) if self.setters is None else int(np.count_nonzero(self.setters))


class Tally(NamedTuple):
    """One period's numbers of returns that pass each screen in turn, and of those that vanished."""

    present: int
    known: int
    admitted: int
    usable: int
    vanished: int


@dataclass(frozen=True, eq=False)
class Selection:
    """The panels that decide each period's assets. Row t of each is known before period t.

    `noun` is "beta" or "signal".
    """

    timeline: Timeline
    noun: str
    signals: Mapping[str, Records]
    weights: Records | None = None
    breakpoints: Records | None = None
    universe: Records | None = None

    def section(self, row: int) -> tuple[CrossSection, Tally]:
        """Return the assets with a return, every signal and a positive weight."""
        assets, returns = self.timeline.returns.row(row)
        signals = np.array([panel.at(row, assets) for panel in self.signals.values()], dtype=float)
        known = admitted = ~np.isnan(functools.reduce(np.add, signals))
        if self.universe is not None:
            admitted = known & self.universe.marks(row, assets)
        weights = None if self.weights is None else self.weights.at(row, assets)
        usable = admitted if weights is None else admitted & (weights > 0)
        first, second, third = (int(np.count_nonzero(m)) for m in (known, admitted, usable))
        tally = Tally(len(assets), first, second, third, self._vanished(row, assets))
        setters = None if self.breakpoints is None else self.breakpoints.marks(row, assets)
        if tally.usable < tally.present:
            kept = np.flatnonzero(usable)
            assets, returns, signals = (v.take(kept, axis=-1) for v in (assets, returns, signals))
            weights, setters = (None if v is None else v[kept] for v in (weights, setters))
        return CrossSection(assets, returns, signals, signals, weights, setters), tally

    def _vanished(self, row: int, assets: Array) -> int:
        """Count the assets that had a return in the period before, and now lack only that."""
        signalled = next(iter(self.signals.values())).row(row)[0]
        if not row or signalled.tobytes() == assets.tobytes():
            return 0
        before = self.timeline.returns.row(row - 1)[0]
        absent = np.ones(self.timeline.returns.width, bool)
        absent.put(assets, False)
        gone = before.compress(absent.take(before))
        if self.universe is not None:
            gone = gone[self.universe.marks(row, gone)]
        for panel in self.signals.values():
            gone = gone[~np.isnan(panel.at(row, gone))] if len(gone) else gone
        return len(gone)

    def reasons(self, tallies: Array, fewest: int) -> Array:
        """Say why each period cannot be used, with an empty string for one that can."""
        numbers = Tally(*tallies.T)
        reasons = np.full(len(tallies), "", dtype=object)
        reasons[numbers.usable < fewest] = f"with fewer than {fewest} usable assets"
        reasons[np.isnan(self.timeline.factors).any(axis=1)] = "without the factor"
        reasons[numbers.present == 0] = "without returns"
        reasons[np.cumsum(numbers.known) == 0] = f"before the first {self.noun}"
        return reasons

    def account(
        self, tallies: Array, reasons: Array, held: bool = False
    ) -> tuple[dict[str, Any], tuple[str, ...]]:
        """Count what was left out, as fields of a `PanelResult` and its notes.

        Of `held` portfolios the tallies only tell who is in them.
        """
        kept = reasons == ""
        total = Tally(*tallies[kept].sum(axis=0).tolist())
        rows = {
            "in skipped periods": int(tallies[~kept, 0].sum()),
            "in no portfolio" if held else f"without a {self.noun}": total.present - total.known,
            "without a positive weight": total.admitted - total.usable,
        }
        if self.universe is not None and not held:
            rows["outside the universe"] = total.known - total.admitted
        notes: tuple[str, ...] = ()
        if total.vanished and not self.timeline.delistings:
            share = percent(float(f"{total.vanished / (total.vanished + total.usable):.2g}"))
            notes = (
                f"In {count(total.vanished, 'case')} ({share}) an asset with a {self.noun} had no "
                "return in the period it would have been held. If those returns were unusual, as "
                "at delistings, the results are biased.",
            )
        periods = pd.Series(reasons[~kept], self.timeline.index[~kept], name="reason", dtype=object)
        left = {"skipped_periods": periods, "skipped_rows": rows, "missing_returns": total.vanished}
        return left, notes


@frozen
class PanelResult(Result):
    """The base of the results that account for every period and return of a panel."""

    periods: pd.DataFrame
    skipped_periods: pd.Series
    skipped_rows: Mapping[str, int]
    missing_returns: int

    def _counts(self) -> dict[str, int]:
        return {"Observations": int(self.periods["assets"].sum()), "Periods": len(self.periods)}

    def _find(self, period: Any, calendar: pd.Index, verb: str) -> int:
        """Give the row in the calendar of a period that was not skipped."""
        row = find_period("period", period, calendar)
        if calendar[row] in self.skipped_periods.index:
            raise InputError(
                f"period must be a {verb} period; received {label(calendar[row])}, which was "
                f"skipped ({self.skipped_periods.loc[calendar[row]]})."
            )
        return row

    def _skipped_facts(self) -> list[tuple[str, object]]:
        periods = self.skipped_periods.value_counts(sort=False).to_dict()
        skipped = {"Periods skipped": periods, "Returns left out": self.skipped_rows}
        return [
            (name, "; ".join(f"{n:,} {reason}" for reason, n in counts.items() if n) or "none")
            for name, counts in skipped.items()
        ]


def require_periods(reasons: Array, verb: str, advice: str = "", fewest: int = 2) -> None:
    """Require some periods without a reason to skip them."""
    if (reasons == "").sum() < fewest:
        tally = pd.Series(reasons).replace("", verb).value_counts(sort=False)
        raise InputError(
            f"returns must have at least {fewest} periods that can be {verb}; received "
            f"{listing(f'{number:,} {reason}' for reason, number in tally.items())}.{advice}"
        )


def dates_in_words(dates: pd.Index) -> str:
    """Count some periods, and name the first and the last."""
    return f"{count(len(dates), 'period')} from {label(dates[0])} to {label(dates[-1])}"


def span(values: pd.Series | Array) -> str:
    """Put the range of some counts in words."""
    low, high = values.min(), values.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def ranked(section: CrossSection) -> CrossSection:
    """Replace each signal by its percentile among the assets that set the breakpoints."""
    percentiles = np.empty_like(section.signals)
    for values, out in zip(section.signals, percentiles, strict=True):
        order = values.argsort()
        ordered = values[order]
        scale = ordered if section.setters is None else ordered[section.setters[order]]
        ranks = scale.searchsorted(ordered, "left") + scale.searchsorted(ordered, "right")
        out[order] = 50 * ranks / len(scale)
    return section._replace(signals=percentiles)


def at_percentiles(section: CrossSection, points: Array) -> Array:
    """Give the ranked signals of the assets at `points`, which are by margin and point.

    Equal values share the rank of their middle, but cover every percentile of their run.
    """
    scale = section.signals if section.setters is None else section.signals[:, section.setters]
    places = (points * scale.shape[1] / 100 - 0.5 + 1e-9).astype(int).clip(0, scale.shape[1] - 1)
    return np.take_along_axis(np.sort(scale), places, axis=1)
