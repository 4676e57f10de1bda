"""The public reader: from a path to a dated table and a record of how it was read."""

from __future__ import annotations

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from convexinf.data.reading.columns import ColumnReader
from convexinf.data.reading.dates import STORED, Dates, read_dates
from convexinf.data.reading.formats.binary import LABELLED, read_typed, read_workbook
from convexinf.data.reading.formats.delimited import read_text
from convexinf.data.reading.formats.sources import Source, find_title, open_source
from convexinf.data.reading.grid import Grid
from convexinf.data.reading.layout import no_table
from convexinf.data.reading.request import ReadRequest, check_request
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, find_name, warn_unused


def read_table(
    path: str | os.PathLike[str],
    *,
    table: str | int | Sequence[str | int] | None = None,
    columns: str | Sequence[str] | None = None,
    text_columns: str | Sequence[str] | None = None,
    date_column: str | Literal[False] | None = None,
    date_format: str | None = None,
    dayfirst: bool | None = None,
    frequency: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: int | Literal[False] | None = None,
    skip_lines: int | Sequence[int] | None = None,
    na_values: str | float | Sequence[str | float] | None = None,
) -> pd.DataFrame:
    r"""Read a table from a CSV, TSV, Excel, Parquet, Stata, SPSS or SAS file, zipped or not.

    Every option left at None is worked out from the file. Where the file allows two readings,
    the error names the option that settles it.

    Parameters
    ----------
    path : str or path
        A local file of at most 2 GB, before and after unzipping. Its content decides the format.
    table : str, int or list, optional
        A table, sheet or zip member: its title, a part that only its title has, or its number
        from 1. A list goes down the levels, as in ``["Monthly", 2]``. By default, the first.
    columns : str or list of str, optional
        The columns to keep, in this order. Letter case and stray spaces are forgiven. Cells of
        other columns are not checked.

    Other Parameters
    ----------------
    text_columns : str or list of str, optional
        Columns to keep as text although they look like numbers.
    date_column : str or False, optional
        The column of dates, or False to leave the rows undated and in the file's order.
    date_format : str, optional
        A ``strptime`` format such as ``"%d%m%Y"``, or a count: ``"excel"``, ``"stata"`` (days),
        ``"unix"`` (seconds) or ``"unix-ms"``.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    frequency : {"annual", "half-yearly", "quarterly", "monthly", "weekly"}, optional
        The rows to keep, if the dates mix frequencies as in an ONS series. By default the finest.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", " ", "'", ""}, optional
        The only thousands separator to accept; ``""`` accepts none.
    separator : str, optional
        The character between fields, ``"tab"``, or ``"space"`` for runs of spaces.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``.
    header : int or False, optional
        The line with the column names, counted from 1 as an editor does, or False if none has.
    skip_lines : int or list of int, optional
        Lines to leave out, counted in the same way.
    na_values : str, number or list, optional
        Further markers of missing values. An empty list keeps codes such as -99.99 as numbers.

    Returns
    -------
    DataFrame
        Numbers as floats and labels as text. If the file has dates, they are the index, oldest
        first and with repeats kept; a month, quarter or year is stamped with its first day.
        Nothing is rescaled: ``1.5%`` is 1.5. ``attrs["reading"]`` tells how the file was read.

    See Also
    --------
    convexinf.data.returns_from_prices, convexinf.data.load_dataset

    Raises
    ------
    InputError
        If the file is ambiguous, too large or damaged, or needs a reader that is not installed.
        A bad cell is named by file, line and column.

    Examples
    --------
    >>> with open("fund.csv", "w") as file:
    ...     _ = file.write("Datum;Price\n14.01.2020;1.021,50\n13.01.2020;1.015,00\n")
    >>> ci.read_table("fund.csv")
                 Price
    date
    2020-01-13  1015.0
    2020-01-14  1021.5
    """
    request = check_request(
        table=table,
        columns=columns,
        text_columns=text_columns,
        date_column=date_column,
        date_format=date_format,
        dayfirst=dayfirst,
        frequency=frequency,
        decimal=decimal,
        thousands=thousands,
        separator=separator,
        encoding=encoding,
        header=header,
        skip_lines=skip_lines,
        na_values=na_values,
    )
    source = open_source(path, request.table)
    grid = _choose_table(source, request)
    dates = None
    if request.date_column is not False:
        named = request.date_column and _find(grid, "date_column", [str(request.date_column)])
        dates = read_dates(grid, named[0] if named else None, request)
    frame, facts = _build(grid, dates, request, source.facts.get("separator"))
    unused = warn_unused(
        read_table, f"on how {source.name} is read", **_idle(request, source, grid, dates)
    )
    frame.attrs["reading"] = {
        "file": os.fsdecode(path),
        "format": source.format,
        "encoding": None,
        "separator": None,
        **source.facts,
        "header_line": grid.header_line,
        **facts,
        "skipped": grid.skipped,
        "warnings": [*unused, *map(warn, grid.caveats)],
    }
    return frame


def _idle(request: ReadRequest, source: Source, grid: Grid, dates: Dates | None) -> dict[str, Any]:
    """Give the options that were set but do not apply to this file."""
    names = []
    if source.format != "text":
        names += ["separator"] if source.format in LABELLED else ["separator", "encoding"]
    if grid.typed is not None:
        names += ["header", "skip_lines", "decimal", "thousands"]
    if dates is None or dates.spelling == STORED:
        names += ["date_format", "dayfirst", "frequency"]
    elif request.date_format:
        names += ["dayfirst"]
    return {name: value for name in names if (value := getattr(request, name)) != frozenset()}


def _choose_table(source: Source, request: ReadRequest) -> Grid:
    if source.format == "text":
        grids = read_text(source, request)
    elif source.format in ("xlsx", "xls"):
        grids = read_workbook(source, request)
    else:
        grids = read_typed(source, request)
    if not grids:
        raise no_table(source.name, request)
    titles = [grid.title or f"table {i}" for i, grid in enumerate(grids, 1)]
    if len(source.choices) > 1:
        raise InputError(
            f"{source.name}: table must have at most one entry for each level of the file (zip "
            f"member, sheet, table); received {received(request.table)}."
        )
    position = find_title(source.name, source.choices[0], titles) if source.choices else 0
    grid = grids[position]
    if grid.flaw:
        raise InputError(grid.flaw)
    if not source.choices and len(grids) > 1 and _may_continue(grid, grids[1]):
        grid.caveats.append(
            f"{grid.place(grids[1].header_line or 0)} starts another table, which was not read. "
            "Set table=1 or table=2 to choose."
        )
    source.facts["title"] = grid.title or None
    source.facts["other_tables"] = [t for i, t in enumerate(titles) if i != position][:100]
    return grid


def _may_continue(first: Grid, second: Grid) -> bool:
    """Tell whether a table could be the rest of the one above, as on a report's second page."""
    if second.title in ("", first.title):
        return True
    starts = first.sample(0)[:1] + second.sample(0)[:1]
    alike = len(second.names) == len(first.names) and len(starts) == 2
    alike = alike and len(starts[0]) == len(starts[1])
    return alike and starts[1] not in set(first.cells(0).texts)


def _labels(grid: Grid) -> list[str]:
    # macOS stores accents as separate characters, which nobody types.
    return [unicodedata.normalize("NFC", n) or f"column{j}" for j, n in enumerate(grid.names, 1)]


def _find(grid: Grid, option: str, names: Sequence[str]) -> list[int]:
    labels = _labels(grid)
    wanted = [unicodedata.normalize("NFC", " ".join(name.split())) for name in names]
    exact = {label: j for j, label in reversed(list(enumerate(labels)))}
    return [
        exact[name] if name in exact else find_name(f"{grid.file}: {option}", name, labels)
        for name in wanted
    ]


def _is_filler(grid: Grid, column: int) -> bool:
    """Tell whether an unnamed column is empty, or the row numbers that pandas and R write."""
    if grid.names[column] not in ("", "Unnamed: 0"):
        return False
    cells = grid.cells(column)
    leads = column == 0 and len(grid.names) > 1 and any(grid.names)
    counts = leads and len(cells.texts) == len(cells.codes) and all(map(str.isdigit, cells.texts))
    return counts or not any(cells.texts)


def _kept_columns(grid: Grid, used: list[int], request: ReadRequest) -> tuple[list[int], list[int]]:
    """Give the columns to return, and the unnamed ones that hold no data."""
    labels, fillers = _labels(grid), []
    if request.columns is None:
        kept = [j for j in range(len(labels)) if j not in used]
        fillers = [j for j in kept if _is_filler(grid, j)]
    else:
        kept = list(dict.fromkeys(_find(grid, "columns", request.columns)))
    unwanted = {*used, *fillers}
    kept = [j for j in kept if j not in unwanted]
    times = Counter(labels)
    if name := next((labels[j] for j in kept if times[labels[j]] > 1), None):
        raise InputError(
            f"{grid.place(grid.header_line or 1)}: column names must differ; found "
            f"{received(name)} {times[name]} times. Rename them, or set header or columns."
        )
    if not kept:
        raise InputError(
            f"{grid.file}: found no column besides the dates. Set columns or separator, or "
            "date_column=false if these are not dates."
        )
    return kept, fillers


def _date_order(stamps: pd.DatetimeIndex) -> tuple[int, Array | slice]:
    """Count the rows that repeat a date, and give the order that sorts them."""
    ranks, distinct = pd.factorize(stamps, sort=True)
    if stamps.is_monotonic_increasing:
        return len(stamps) - len(distinct), slice(None)
    # NumPy sorts small integers by radix, and a long panel has few distinct dates.
    order = np.argsort(ranks.astype(np.min_scalar_type(len(distinct))), kind="stable")
    return len(stamps) - len(distinct), order


def _build(
    grid: Grid, dates: Dates | None, request: ReadRequest, separator: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    labels, used = _labels(grid), dates.columns if dates else []
    kept, fillers = _kept_columns(grid, used, request)
    as_text = set(_find(grid, "text_columns", request.text_columns))
    repeats, order = _date_order(dates.stamps) if dates else (0, slice(None))
    # Each column is put in date order as it is read, so that the table is never held twice.
    reader = ColumnReader(
        grid, request, dates=used, order=order, is_panel=repeats > 0, separator=separator
    )
    frame = pd.DataFrame(
        {labels[j]: reader.read(j, as_text=j in as_text) for j in kept}, copy=False
    )
    if dates:
        frame.index = dates.stamps[order].rename(None if "date" in frame.columns else "date")
    elif 0 < grid.doubtful_line < grid.lines[-1]:
        grid.caveats.append(
            f"{grid.place(grid.doubtful_line)} has no values and was skipped. If it is a missing "
            f"observation, write NA in it; if not, set skip_lines=[{grid.doubtful_line}]."
        )
    grid.caveats += reader.caveats()
    return frame, {
        "decimal": " and ".join(sorted(reader.decimals)) or None,
        "date_column": ", ".join(labels[j] for j in used) or None,
        "date_format": dates.spelling if dates else None,
        "reordered": not isinstance(order, slice),
        "repeated_dates": int(repeats),
        "missing": dict(reader.missing),
        **({"letter_codes": reader.letters} if reader.letters else {}),
        "percent_columns": [labels[j] for j in kept if j in reader.percent],
        "dropped_columns": [labels[j] for j in fillers],
    }
