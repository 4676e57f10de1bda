"""The `show` command: how a file was read, and what is in it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

import convexinf as ci
from convexinf.app.output.outcomes import Outcome, Run, TableResult
from convexinf.app.problems.keywords import check_keywords
from convexinf.app.problems.tables import describe_rows
from convexinf.text import count


def inspect_file(file: Path, options: dict[str, Any]) -> tuple[pd.DataFrame, Run]:
    """Read a file, and describe the reader's choices and each column."""
    check_keywords("--read", ci.read_table, options, skip=1)
    frame = ci.read_table(file, **options)
    facts = {
        name.replace("_", " ").capitalize(): _in_words(value)
        for name, value in frame.attrs.get("reading", {}).items()
        if value not in (None, [], {}, False)
    }
    columns = pd.DataFrame(
        [_describe_column(values) for _, values in frame.items()],
        index=pd.Index(frame.columns, name="column"),
    )
    result = TableResult(
        title=f"How {file.name} was read",
        facts=facts,
        table=columns,
        caption="Columns",
        conclusion=f"The table has {count(frame.shape[1], 'column')} and {describe_rows(frame)}.",
    )
    return frame, Run("", [Outcome("", "read_table", options, result)])


def _in_words(value: Any) -> Any:
    if isinstance(value, dict):
        return ", ".join(f"{key!r}: {_in_words(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "; ".join(str(_in_words(item)) for item in value)
    return repr(value) if isinstance(value, str) and len(value) == 1 else value


def _describe_column(values: pd.Series) -> dict[str, Any]:
    known, numeric = values.dropna(), pd.api.types.is_numeric_dtype(values)
    return {
        "kind": "number" if numeric else "date" if values.dtype.kind == "M" else "text",
        "missing": len(values) - len(known),
        "first": known.iloc[0] if len(known) else None,
        "last": known.iloc[-1] if len(known) else None,
        "least": known.min() if numeric else None,
        "greatest": known.max() if numeric else None,
    }
