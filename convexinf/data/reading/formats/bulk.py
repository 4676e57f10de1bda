"""The body of a large, regular text table, parsed by pyarrow once its layout is known."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.spellings import is_time_name
from convexinf.data.reading.grid import Grid, RawColumn
from convexinf.data.reading.layout import SUMMARY, VALUE
from convexinf.data.reading.numerals import proven_decimal
from convexinf.data.reading.request import ReadRequest, require_shape
from convexinf.options import Array

_NUMBER = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_STAND_IN = "0.5"
_BLOCK_BYTES = 1 << 23


def read_body(grid: Grid, data: bytes, separator: str, request: ReadRequest) -> bool:
    """Extend a grid that was read from the first lines of `data` to all of them.

    Gives False, and leaves the grid alone, if pyarrow is absent or any row is out of the
    ordinary. The file is then read line by line, which gives the same table or names the fault.
    """
    sample, first = np.concatenate(grid.blocks), int(grid.lines[0])
    if grid.flaw or grid.lines[-1] - first + 1 != len(sample) or len(grid.names) < 2:
        return False
    texts = [[text.strip() for text in column] for column in sample.T.tolist()]
    measured = [_is_measured(*column, request) for column in zip(grid.names, texts, strict=True)]
    key = next((j for j, column in enumerate(texts) if all(map(VALUE.match, column))), None)
    try:
        columns = None if key is None else _parse(data, first, separator, measured)
    except (ImportError, ValueError):  # pyarrow's errors are ValueErrors
        return False
    if key is None or columns is None or not _is_regular(columns, texts, key):
        return False
    require_shape(grid.file, len(columns[0].codes), len(columns))
    grid.parsed, grid.lines = columns, first + np.arange(len(columns[0].codes), dtype=np.int32)
    return True


def _is_measured(name: str, texts: list[str], request: ReadRequest) -> bool:
    """Tell whether a column is mostly decimal numbers, whose spelling nobody will ask for."""
    as_text = [*request.text_columns, str(request.date_column)]
    if not name or is_time_name(name) or name.casefold() in map(str.casefold, as_text):
        return False
    plain = pd.Series(texts, dtype=object).str.match(_NUMBER).mean() > 0.5
    usual = request.decimal != "," and not request.date_format
    return bool(plain and usual and proven_decimal(texts) == ".")


def _parse(data: bytes, first: int, separator: str, measured: list[bool]) -> list[RawColumn]:
    import pyarrow as pa
    from pyarrow import csv

    end = len(data)
    while data[end - 1] in b"\r\n\x1a":
        end -= 1
    names = list(map(str, range(len(measured))))
    batches = csv.open_csv(
        pa.py_buffer(data)[:end],
        csv.ReadOptions(column_names=names, skip_rows=first - 1, block_size=_BLOCK_BYTES),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    parts: list[list[RawColumn]] = [[] for _ in names]
    for batch in batches:
        for found, column, numeric in zip(parts, batch.columns, measured, strict=True):
            found.append(_cells(column, numeric))
    columns = [RawColumn.joined(parts.pop(0)) for _ in names]
    pa.default_memory_pool().release_unused()
    return columns


def _cells(column: Any, measured: bool) -> RawColumn:
    import pyarrow as pa
    import pyarrow.compute as pc

    numbers: Array | None = None
    if measured:
        try:  # a pattern costs several times as much as this look at the last character
            plain = pc.ascii_is_decimal(
                pc.binary_slice(column.view(pa.binary()), -1, 2**30).view(pa.string())
            )
            parsed = pc.if_else(plain, column, None).cast(pa.float64())
        except ValueError:
            column = pc.ascii_trim_whitespace(column)
            plain = pc.match_substring_regex(column, _NUMBER)
            parsed = pc.if_else(plain, column, None).cast(pa.float64())
        numbers = parsed.to_numpy(zero_copy_only=False)
        column = pc.if_else(plain, _STAND_IN, column)
    encoded = column.dictionary_encode()
    texts = encoded.dictionary.to_numpy(zero_copy_only=False)
    codes = encoded.indices.to_numpy().astype(np.min_scalar_type(len(texts)))
    return RawColumn(texts, codes, numbers)


def _is_regular(columns: list[RawColumn], sample: list[list[str]], key: int) -> bool:
    """Tell whether every row is one that reading line by line would take as it stands."""
    for cells, texts in zip(columns, sample, strict=True):
        if cells.numbers is None:
            same = cells.texts[cells.codes[: len(texts)]].tolist() == texts
        else:
            same = 2 * np.isnan(cells.numbers).sum() < len(cells.codes)
        # Quotes after a space and quoted breaks read differently; a stand-in has no percent sign.
        joined = "".join(cells.texts)
        if not same or any(
            mark in joined for mark in '"\r\n' + "%％" * (cells.numbers is not None)
        ):
            return False
    foot = (cells.texts[code] for cells in columns for code in cells.codes[-12:])
    totals = any(SUMMARY.fullmatch(text.rstrip(":")) and len(text) > 1 for text in foot)
    return not totals and all(map(VALUE.match, columns[key].texts))
