"""Time zones: which calendar day a timestamp belongs to."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import pandas as pd

from convexinf.errors import InputError, warn

_EARLIEST_HOUR = 10  # midnight at UTC+14, the easternmost zone
_ADVICE = "Convert it to its own time zone with .tz_convert(), or pass dates without a time."


def in_shared_zones(stamps: Mapping[str, pd.DatetimeIndex]) -> dict[str, pd.DatetimeIndex]:
    """Put inputs that mark the same instants in one zone: where those are midnights, if any."""
    moved = dict(stamps)
    zoned = [name for name, index in stamps.items() if index.tz is not None]
    zoned.sort(key=lambda name: not stamps[name].is_normalized)
    for home, other in itertools.combinations(zoned, 2):
        first, second = moved[home], moved[other].tz_convert(moved[home].tz)
        overlap = second[(first.min() <= second) & (second <= first.max())]
        if len(overlap) and 2 * overlap.isin(first).sum() >= len(overlap):
            moved[other] = second
    return moved


def check_days(stamps: Mapping[str, pd.DatetimeIndex], period: str) -> None:
    """Refuse, or warn of, late times of day that may be the next day's midnight further east.

    Pairing those by their own `period` would put them one row early, which is look-ahead.
    """
    local = {name: index.tz_localize(None) for name, index in stamps.items()}
    for name, other in itertools.permutations(stamps, 2):
        late = local[name]
        if late.hour.min() < _EARLIEST_HOUR or late.hour.max() - late.hour.min() > 1:
            continue
        if late.second.any() or (late.minute % 15).any() or late.isin(local[other]).any():
            continue
        own, later = (i.to_period(period) for i in (late, late + pd.Timedelta(days=1)))
        if own.equals(later):
            continue
        theirs = local[other].to_period(period)
        matches = int(theirs.isin(later).sum())
        gain = matches - int(theirs.isin(own).sum())
        first = stamps[name][0]
        if gain > 1 or (gain == 1 and matches == len(own) == len(theirs) > 2):
            raise InputError(
                f"{name} must be dated by its own calendar day; received stamps such as {first}, "
                f"which fit the dates of {other} better a day later, as midnights shifted to "
                f"another time zone do. {_ADVICE}"
            )
        if abs(gain) <= 1 and len(own) > 2 and _may_be_converted(stamps[name]):
            warn(
                f"{name} has stamps such as {first}, which were paired with {other} by that date. "
                f"If they are midnights in another time zone, that is a row too early. {_ADVICE}"
            )


def _may_be_converted(index: pd.DatetimeIndex) -> bool:
    """Tell whether stamps are in UTC, at its midnight, or too late for a market's close."""
    if index.tz is None:
        return bool(index.hour.min() >= 22)
    utc = index.tz_convert("UTC")
    return bool(utc.is_normalized or (utc.hour == index.hour).all())
