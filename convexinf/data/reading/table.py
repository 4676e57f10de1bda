"""The public reader."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path

import pandas as pd

from convexinf.options import find_name

_ROW = re.compile(r'\s*"?\d[\d/-]{3,9}"?\s*,')


def read_table(path: str | os.PathLike[str], *, columns: list[str] | None = None) -> pd.DataFrame:
    """Read the first table of a CSV file, indexed by date, oldest first."""
    lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    start = next(i for i, line in enumerate(lines) if _ROW.match(line))
    stop = next((i for i in range(start, len(lines)) if not _ROW.match(lines[i])), len(lines))
    head = start - 1 if start > 3 else 0
    frame = pd.read_csv(
        io.StringIO("\n".join([lines[head], *lines[start:stop]]).replace('%"\n', '"\n')),
        dtype={0: str},
        thousands=",",
        skipinitialspace=True,
        keep_default_na=False,
        na_values=["", ".", "NaN", "-99.99", "-999"],
    ).rename(columns=str.strip)
    dates = frame.pop(frame.columns[0]).str.strip()
    spelling = "%Y%m" if len(dates[0]) == 6 else None
    frame.index = pd.DatetimeIndex(pd.to_datetime(dates, format=spelling), name="date")
    if columns is not None:
        frame = frame.iloc[:, [find_name("columns", name, frame.columns) for name in columns]]
    return frame.sort_index(kind="stable")
