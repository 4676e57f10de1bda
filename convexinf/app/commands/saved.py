"""The CSV of rolled forecasts, which `fit` and `run` write and `compare` and `backtest` read.

It has the rows' labels, the outcome, and the forecasts. A horizon above one, and a level that heads
no column, are noted in the first heading: ``date (horizon=4 tau=0.05)``.
"""

from __future__ import annotations

import contextlib
import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import convexinf as ci
from convexinf.errors import InputError, warn
from convexinf.text import listing

if TYPE_CHECKING:
    import pandas as pd

    from convexinf.app.output.outcomes import Run

_NOTE = re.compile(r"(?:date|row) \((?:horizon=(\d{1,9}))? ?(?:tau=(0\.\d+))?\)")
_LEVEL = re.compile(r"0\.\d+")


def rolled_forecasts(run: Run) -> pd.DataFrame:
    """Set the outcome beside each rolled model's forecasts. Several are named by their titles."""
    import pandas as pd

    rolled = [
        (item.title or f"model {number}", item.result)
        for number, item in enumerate(run.outcomes, 1)
        if isinstance(item.result, ci.models.RollingFit)
    ]
    if len(outcomes := {result.outcome.name for _, result in rolled}) != 1:
        raise InputError(
            f"--forecasts must come with rolled models of one outcome; received {len(outcomes)}."
        )
    first = rolled[0][1]
    table, notes = first.to_frame(), []
    if all(result.horizon == first.horizon > 1 for _, result in rolled):
        notes.append(f"horizon={first.horizon}")
    if len(rolled) > 1:
        parts = [table.iloc[:, :1]]
        for title, result in rolled:
            own = result.to_frame().iloc[:, 1:]
            parts.append(
                own.add_prefix(f"{title} ") if own.shape[1] > 1 else own.set_axis([title], axis=1)
            )
        table = pd.concat(parts, axis=1, join="inner")
        if isinstance(first.tau, float) and all(result.tau == first.tau for _, result in rolled):
            notes.append(f"tau={first.tau}")
    rows = "date" if isinstance(table.index, pd.DatetimeIndex) else "row"
    return table.rename_axis(f"{rows} ({' '.join(notes)})") if notes else table


def first_line(file: Path) -> list[str]:
    """Give the headings of a plain CSV file, ahead of the reader. Other files have a blank one."""
    with contextlib.suppress(OSError, ValueError, csv.Error):  # the reader will take it, or say why
        if file.is_file():  # opening a pipe may never return
            with file.open(encoding="utf-8-sig") as lines:
                return next(csv.reader([lines.readline(10_000)])) or [""]
    return [""]


class SavedForecasts:
    """What the headings of a file tell of its forecasts. Other files tell nothing."""

    def __init__(self, file: Path) -> None:
        self.file, self.headings = file, first_line(file)
        note = _NOTE.fullmatch(self.headings[0])
        self.horizon = int(note[1]) if note and note[1] else None
        self.counter = self.headings[:1] if note and note[0].startswith("row") else []
        self.levels = [name for name in self.headings[1:] if _LEVEL.fullmatch(name)]
        stated = [note[2]] if note and note[2] else self.levels
        self.tau = float(stated[0]) if len(stated) == 1 else None

    def ahead(self, given: int | None) -> int | None:
        """Return the horizon to use, which is the file's unless the user gave one."""
        if given and self.horizon not in (None, given):
            warn(f"--horizon {given} is used, though {self.file} has horizon={self.horizon}.")
        return given or self.horizon

    def named_after_file(self, outcome: str, tau: float | None) -> dict[str, Any]:
        """Give the keys of a table that keep one model's forecasts, at the level `tau`."""
        own = [name for name in self.levels if float(name) == tau]
        if self.levels and not own:
            raise InputError(
                f"--tau must be a level that {self.file} has, {listing(self.levels)}; "
                f"received {tau or 'none'}."
            )
        if self.headings[-2:] == [outcome, "forecast"]:
            own = ["forecast"]
        keys = {"columns": [outcome, *own], "rename": [outcome, self.file.stem]}
        return keys if own else {"drop": self.counter}


def joined_forecasts(
    files: list[Path], read: dict[str, Any], outcome: str, horizon: int | None, tau: float | None
) -> tuple[dict[str, Any], int | None, float | None]:
    """Declare one table of the forecasts in some files, with the horizon and their own level."""
    first, *others = saved = [SavedForecasts(file) for file in files]
    if not horizon and len(horizons := {item.horizon or 1 for item in saved}) > 1:
        raise InputError(
            f"The files must have one horizon; received {listing(sorted(horizons))}. "
            "--horizon compares them all the same."
        )
    table: dict[str, Any] = {"file": str(first.file), "read": read}
    if not others:
        level = None if first.levels else first.tau
        return table | {"drop": first.counter}, first.ahead(horizon), level
    level = next((tau or item.tau for item in saved if item.tau or item.levels), None)
    table |= first.named_after_file(outcome, level)
    table["transform"] = [
        {"op": "beside", "other": {"file": str(item.file), **item.named_after_file(outcome, level)}}
        for item in others
    ]
    return table, first.ahead(horizon), level
