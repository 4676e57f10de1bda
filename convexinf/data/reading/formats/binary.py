"""Excel, Parquet, Stata, SPSS and SAS files."""

from __future__ import annotations

import datetime
import importlib
import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.reading.formats.sources import Source, is_about
from convexinf.data.reading.grid import Grid
from convexinf.data.reading.layout import Line, find_tables
from convexinf.data.reading.numerals import AMBIGUOUS
from convexinf.data.reading.request import ReadRequest, require_shape, require_size
from convexinf.errors import InputError
from convexinf.text import printable

Sheets = dict[str, Iterator[Iterable[Any]]]  # a sheet's rows are read only when asked for

LABELLED = {"spss": "read_sav", "sas7bdat": "read_sas7bdat", "xport": "read_xport"}  # by pyreadstat
# The display formats that make a number a date, with its origin and the seconds in its unit.
_SPSS_DATES = {r"[AEJS]?DATE|MOYR|QYR|WKYR|YMDHMS": ("1582-10-14", 1)}
_SAS_DATES = {
    r"DATETIME|DATEAMPM|DT[A-Z]|[EB]8601D[NTZ]|IS8601D[NTZ]": ("1960-01-01", 1),
    r"DATE|YY|MMDDYY|DDMMYY|MMYY|MONYY|WORDDAT|WEEKDAT|([EB]|IS)8601DA": ("1960-01-01", 86400),
}


def read_workbook(source: Source, request: ReadRequest) -> list[Grid]:
    """Find the tables of the sheet asked for, or of the first sheet that has one."""
    with source.opening():
        sheets, hidden = _xlsx(source) if source.format == "xlsx" else _xls(source)
    titles = list(sheets)
    order = sorted(range(len(titles)), key=lambda i: (titles[i] in hidden, is_about(titles[i])))
    asked = bool(source.choices)
    for default in order:
        title = titles[source.choose("sheet", titles, default)]
        name = f"{source.name}, sheet '{printable(title)}'"
        with source.opening():
            lines = _sheet_lines(name, sheets[title], request.decimal or ".")
        grids = find_tables(name, lines, request, separator=None)
        if grids or asked:
            return grids
    return []


def read_typed(source: Source, request: ReadRequest) -> list[Grid]:
    """Read the one table of a file whose columns have types."""
    with source.opening():
        if source.format in LABELLED:
            frame = _spss_or_sas(source, request.encoding)
        elif source.format == "parquet":
            frame = _parquet(source)
        else:
            frame = pd.read_stata(io.BytesIO(source.data), convert_categoricals=False)
    require_shape(source.name, *frame.shape)
    if frame.empty:
        raise InputError(f"{source.name}: the table is empty.")
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    columns = [frame.iloc[:, j].reset_index(drop=True) for j in range(len(names))]
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        names = [str(name or "") for name in frame.index.names] + names
        levels = range(frame.index.nlevels)
        columns = [pd.Series(frame.index.get_level_values(i)) for i in levels] + columns
    typed = pd.DataFrame(dict(enumerate(map(_simple, columns))))
    lines = np.arange(1, len(typed) + 1)
    names = [name.strip() for name in names]
    return [Grid(source.name, names, lines=lines, typed=typed, line_word="row")]


def _simple(column: pd.Series) -> pd.Series:
    """Bring categories, periods and decimals to plain types."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    if column.dtype == object:
        content = pd.api.types.infer_dtype(column)
        if content in ("decimal", "empty", "boolean"):
            return column.astype(float)
        if content in ("mixed", "unknown-array"):  # lists and records
            return column.map(str, na_action="ignore")
    return column


def _require(source: Source, module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{source.name}: reading {source.format} files needs {package}. "
            f"Install it with: pip install {package}"
        ) from error


def _parquet(source: Source) -> pd.DataFrame:
    file = _require(source, "pyarrow.parquet").ParquetFile(io.BytesIO(source.data))
    about = file.metadata
    require_shape(source.name, about.num_rows, about.num_columns)
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    require_size(source.name, unpacked, "the unzipped table")
    return file.read().to_pandas(date_as_object=False)


def _spss_or_sas(source: Source, encoding: str | None) -> pd.DataFrame:
    """Read codes without their labels, and what the file declares as missing as NaN."""
    read = getattr(_require(source, "pyreadstat"), LABELLED[source.format])
    with tempfile.TemporaryDirectory() as folder:  # older releases read only from a path
        path = Path(folder) / "table"
        path.write_bytes(source.data)
        _, about = read(str(path), encoding=encoding, metadataonly=True)
        require_shape(source.name, about.number_rows or 0, about.number_columns)
        frame, about = read(str(path), encoding=encoding, disable_datetime_conversion=True)
    kinds = _SPSS_DATES if source.format == "spss" else _SAS_DATES
    for name, shown in about.original_variable_types.items():
        if dated := [kinds[pattern] for pattern in kinds if re.match(pattern, shown or "", re.I)]:
            origin, unit = dated[0]
            ticks = (frame[name].to_numpy(float) * unit * 1000).round().astype("timedelta64[ms]")
            frame[name] = np.datetime64(origin) + ticks
    return frame


def _xlsx(source: Source) -> tuple[Sheets, set[str]]:
    book = _require(source, "openpyxl").load_workbook(
        io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False
    )
    sheets: Sheets = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare a wrong size, which would cut rows off
        sheets[sheet.title] = sheet.iter_rows(values_only=True)
    return sheets, {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}


def _xls(source: Source) -> tuple[Sheets, set[str]]:
    xlrd = _require(source, "xlrd")
    book = xlrd.open_workbook(file_contents=source.data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    sheets: Sheets = {s.name: (map(value, row) for row in s.get_rows()) for s in book.sheets()}
    return sheets, {sheet.name for sheet in book.sheets() if sheet.visibility}


def _sheet_lines(name: str, rows: Iterable[Iterable[Any]], decimal: str) -> Iterator[Line]:
    """Spell a sheet as equally long rows of text, without its empty margins."""
    kept: list[list[str]] = []
    width, margin = 0, None
    for row in rows:
        texts = ["" if value is None else _spell(value, decimal) for value in row]
        filled = [j for j, text in enumerate(texts) if text]
        kept.append(texts[: filled[-1] + 1] if filled else [])
        if filled:
            width = max(width, filled[-1] + 1)
            margin = filled[0] if margin is None else min(margin, filled[0])
        require_shape(name, len(kept), max(width, 1))
    while kept and not kept[-1]:
        kept.pop()
    return ((i, (row + [""] * (width - len(row)))[margin:]) for i, row in enumerate(kept, 1))


def _spell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A stored 1.234 must not pass for a thousand.
        return (text + "0" if AMBIGUOUS.search(text) else text).replace(".", decimal)
    return value.isoformat() if isinstance(value, datetime.date) else str(value)
