"""Tables as a journal sets them: fixed decimals, and errors in parentheses under estimates."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from convexinf.printing.description import Description, has_row_labels
from convexinf.printing.headings import in_words
from convexinf.text import display, label

_MOST_DECIMALS = 7
_BELOW = {"_std_error": "Standard errors", "_t": "t-ratios"}


class Number(str):
    """A formatted number, which is ours and needs no escaping."""


@dataclass(frozen=True)
class Table:
    """Cells as text. The first `stubs` columns label the rows."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    stubs: int
    remarks: list[str]


def for_paper(
    described: Description, notes: Sequence[str], digits: int, *, test: bool
) -> list[Table]:
    """Lay out a description. The facts of a `test` are its first table; others go in the notes."""
    listed = test or not described.tables
    facts = [[name, display(value)] for name, value in described.facts]
    tables = [Table(described.title, [], facts, 1, [])] if listed and facts else []
    for name, frame in described.tables.items():
        caption, pvalues = f"{described.title}: {name}", name.startswith("p-values")
        tables.append(_table(caption, frame, digits, described.max_rows, pvalues))
    tables = tables or [Table(described.title, [], [], 1, [])]
    sentences = [] if listed else [f"{name}: {value.rstrip('.')}." for name, value in facts]
    tables[0].remarks.extend([*sentences, described.conclusion, *notes])
    return tables


def _table(
    caption: str, frame: pd.DataFrame, digits: int, max_rows: int | None, pvalues: bool
) -> Table:
    remarks, cut = [], None
    if max_rows is not None and len(frame) > max_rows:
        cut = max_rows // 2
        remarks.append(f"The first and last {cut} of {len(frame):,} rows.")
    labelled = has_row_labels(frame)
    frame = frame.iloc[np.r_[:cut, -cut:0]] if cut else frame
    below, kinds = _errors(list(frame.columns))
    remarks += [f"{kind} in parentheses." for kind in kinds]
    kept = [j for j in range(frame.shape[1]) if j not in below.values()]
    columns = [_column(frame, j, below.get(j), digits, pvalues) for j in kept]
    worded = in_words(frame)
    stubs = frame.index.nlevels * labelled
    header = [name or "" for name in worded.index.names[:stubs]]
    header += [_joined(worded.columns[j]) for j in kept]
    rows, previous = [], ()
    for i, name in enumerate(worded.index):
        names = name if isinstance(name, tuple) else (name,)
        if i == cut:
            rows.append(["..."] * len(header))
        # An outer label stands once, above the rows that share it.
        shown = [
            "" if names[: k + 1] == previous[: k + 1] and k < stubs - 1 else names[k]
            for k in range(stubs)
        ]
        rows.append(shown + [column[i][0] for column in columns])
        if any(column[i][1] for column in columns):
            rows.append([""] * stubs + [column[i][1] for column in columns])
        previous = names
    return Table(caption, header, rows, stubs, remarks)


def _joined(name: object) -> str:
    return " ".join(map(label, name)).strip() if isinstance(name, tuple) else label(name)


def _errors(names: list[object]) -> tuple[dict[int, int], list[str]]:
    """Pair each column with the one to set under it, and say what those hold."""
    below: dict[int, int] = {}
    kinds: dict[str, None] = {}
    for j, name in enumerate(names):
        for suffix, kind in _BELOW.items():
            if name == "std_error" and suffix == "_std_error":
                above = names.index("estimate") if "estimate" in names else j - 1
            elif str(name).endswith(suffix) and str(name).removesuffix(suffix) in names:
                above = names.index(str(name).removesuffix(suffix))
            else:
                continue
            if above >= 0 and above not in below:
                below[above], kinds[kind] = j, None
    return below, list(kinds)


def _column(
    frame: pd.DataFrame, j: int, error: int | None, digits: int, pvalues: bool
) -> list[tuple[str, str]]:
    """Format a column's cells, each with what stands under it."""
    values = frame.iloc[:, j].tolist()
    sizes = [abs(value) for value in values if _is_fraction(value) and value]
    if pvalues or str(frame.columns[j]).endswith("pvalue"):
        return [(_pvalue(value, digits), "") for value in values]
    usual = float(np.median(sizes)) if sizes else 1.0
    ratios = error is not None and str(frame.columns[error]).endswith("_t")
    # The ends of an interval need the precision of their estimate.
    bound = frame.columns[j] in ("lower", "upper") and "std_error" in frame.columns
    source = list(frame.columns).index("std_error") if bound else error
    spreads = [math.nan] * len(values) if source is None else frame.iloc[:, source].tolist()
    cells = []
    for value, spread in zip(values, spreads, strict=True):
        measured = _is_fraction(spread) and spread and not ratios
        size = max(abs(value) if _is_fraction(value) else 0, spread if measured else 0)
        large = size >= (100 if usual >= 1000 else 1000)
        decimals = max(digits - 3, 0) if large else max(digits, _decimals(usual, digits - 1))
        if measured and (large or not bound):
            # Terms differ in their units, so each row shows two digits of its own error.
            decimals = max(decimals if large else digits, _decimals(spread, 2))
        under = ""
        if _is_fraction(spread) and not bound:
            under = Number(f"({_number(spread, 2 if ratios else decimals, digits)})")
        cells.append((_number(value, decimals, digits), under))
    return cells


def _is_fraction(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def _decimals(size: float, significant: int) -> int:
    return significant - 1 - math.floor(math.log10(abs(size)))


def _pvalue(value: object, digits: int) -> str:
    small = isinstance(value, float) and value < 10.0**-digits
    return Number(f"<{10.0**-digits:.{digits}f}") if small else _number(value, digits, digits)


def _number(value: object, decimals: int, digits: int) -> str:
    if isinstance(value, float) and math.isfinite(value):
        if value and (decimals > _MOST_DECIMALS or abs(value) >= 1e12):
            return Number(f"{value:.{digits - 1}e}")
        return Number(f"{value:z,.{min(decimals, _MOST_DECIMALS)}f}")
    text = display(value)
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    return Number(text) if whole else "" if text == "n/a" and not isinstance(value, str) else text
