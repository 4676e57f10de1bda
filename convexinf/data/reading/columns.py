"""Reading each column as numbers or as text."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.spellings import is_identifier_name
from convexinf.data.reading.grid import Grid, RawColumn
from convexinf.data.reading.numerals import (
    AMBIGUOUS,
    MISSING,
    is_number,
    parse_number,
    parse_numbers,
    proven_decimal,
)
from convexinf.data.reading.request import ReadRequest
from convexinf.errors import InputError, received
from convexinf.options import Array
from convexinf.text import count

_PANEL_LABEL = re.compile(r"asset|stock|firm|company|security|fund|name")
_CRSP_RETURN = re.compile(r"(?:dl|del|mth|dly)?retx?", re.IGNORECASE)
_USUAL_CODES = (-99.99, -999.0, -9999.0)


class ColumnReader:
    """Converts the columns of one table, and keeps count of what it met."""

    def __init__(
        self,
        grid: Grid,
        request: ReadRequest,
        *,
        dates: Collection[int],
        order: Array | slice,
        is_panel: bool,
        separator: str | None,
    ) -> None:
        self.grid, self.request, self.dates = grid, request, dates
        self.order, self.is_panel, self.separator = order, is_panel, separator
        self.markers = MISSING | set(request.na_values or ())
        given = (parse_number(text, ".") for text in request.na_values or ())
        announced = [] if request.na_values == [] else grid.missing_codes
        self.codes = [code for code in given if not np.isnan(code)] + announced
        self.missing: Counter[str] = Counter()
        self.letters: dict[str, int] = {}
        self.percent = set(grid.percent)
        self.decimals: set[str] = set()
        self.guessed: dict[float, str] = {}  # each code that nothing announced, and where first met

    def read(self, column: int, *, as_text: bool) -> Any:
        """Give a column as floats, booleans or text, with its rows in the table's order."""
        typed = None if self.grid.typed is None else self.grid.typed.iloc[:, column]
        if typed is not None and typed.dtype.kind in "iufb" and not as_text:
            if typed.dtype.kind == "b" and not typed.hasnans:
                return typed.to_numpy(dtype=bool)[self.order]
            if typed.dtype.kind == "f" or not self._is_label(column):
                return self._finish(column, typed.to_numpy(float, na_value=np.nan, copy=True))
        cells = self.grid.cells(column)
        if as_text or typed is not None:
            return self._text(cells)
        if len(cells.texts) <= 6 and {text.lower() for text in cells.texts} <= {"true", "false"}:
            return np.array([text.lower() == "true" for text in cells.texts])[
                cells.codes[self.order]
            ]
        absent = pd.Index(cells.texts, dtype=object).isin(self.markers)
        absent |= self._letter_codes(column, cells)
        values = self._numbers(column, cells, absent)
        if values is None:
            return self._text(cells)
        self._count_missing(cells, absent)
        if cells.numbers is None:
            return self._finish(column, values[cells.codes])
        others = np.isnan(cells.numbers)
        cells.numbers[others] = values[cells.codes[others]]
        self.grid.release(column)
        return self._finish(column, cells.numbers)

    def caveats(self) -> list[str]:
        """Word a warning for each number that was taken for a missing-value code."""
        return [
            f"{where}: {code:g} was read as missing, in {count(self.missing[f'{code:g}'], 'cell')}"
            f". Set na_values=[{code:g}] if that is right, or na_values=[] to keep it as a number."
            for code, where in self.guessed.items()
        ]

    def _is_label(self, column: int) -> bool:
        name = self.grid.names[column].casefold()[:60]
        return is_identifier_name(name) or (self.is_panel and bool(_PANEL_LABEL.fullmatch(name)))

    def _letter_codes(self, column: int, cells: RawColumn) -> Array:
        """Flag the letters with which a CRSP export marks a return or an industry as missing."""
        name = self.grid.names[column]
        known = "ABCDEPST" if _CRSP_RETURN.fullmatch(name) else ""
        known = "Z" if name.upper() in ("SICCD", "HSICCD") else known
        if not (known and "PERMNO" in map(str.upper, self.grid.names)):
            return np.zeros(len(cells.texts), bool)
        spelled = [point + letter for point in ("", ".") for letter in known]  # SAS writes .B
        letters = pd.Index(cells.texts, dtype=object).isin(spelled)
        if letters.any():
            self.letters[name] = int(letters[cells.codes].sum())
        return letters

    def _text(self, cells: RawColumn) -> Any:
        # NA and NULL are tickers, so only the user's markers count here.
        absent = pd.Index(cells.texts, dtype=object).isin(["", *(self.request.na_values or ())])
        self._count_missing(cells, absent)
        texts = np.array([unicodedata.normalize("NFC", t) for t in cells.texts], dtype=object)
        texts[absent] = np.nan
        return pd.Series(texts).array.take(cells.codes[self.order])  # converts each text once

    def _count_missing(self, cells: RawColumn, absent: Array) -> None:
        if absent.any():
            rows = np.bincount(cells.codes)
            self.missing.update({cells.texts[i]: int(rows[i]) for i in np.flatnonzero(absent)})

    def _numbers(self, column: int, cells: RawColumn, absent: Array) -> Array | None:
        """Read a column's distinct texts as numbers, or give None if it holds labels."""
        texts = cells.texts[~absent].tolist()
        joined = "\n".join(texts)
        marked = "." in joined or "," in joined
        fractions = marked and any(("." in t or "," in t) and is_number(t) for t in texts)
        padded = not fractions and re.search(r"^0\d+$", joined, re.MULTILINE)
        if padded or (not fractions and self._is_label(column) and any(cells.texts)):
            return None
        decimal = self.request.decimal or (proven_decimal(texts) if fractions else None)
        values = np.full(len(absent), np.nan)
        values[~absent] = parse_numbers(texts, decimal or ".", self.request.thousands)
        bad = np.isnan(values) & ~absent
        if bad.any():
            rows = np.bincount(cells.codes)
            words = sum(rows[i] for i in np.flatnonzero(bad) if not is_number(cells.texts[i]))
            words += rows[np.isinf(values)].sum() * (words > 0)  # INF is also a ticker
            # Decimals are rare among labels; whole numbers are not.
            if words > (0.9 if fractions else 0.5) * rows[~absent].sum():
                return None
        if fractions and decimal is None:
            decimal = self._settle(column, cells)
            values[~absent] = parse_numbers(texts, decimal, self.request.thousands)
            bad = np.isnan(values) & ~absent
        if bad.any():
            raise self._bad_number(column, cells, bad, decimal or ".")
        if fractions and decimal:
            self.decimals.add(decimal)
        if "%" in joined or "％" in joined:
            self._check_percent(column, cells, values)
        return values

    def _bad_number(self, column: int, cells: RawColumn, bad: Array, decimal: str) -> InputError:
        text = cells.texts[np.argmax(bad)]
        problem = (
            f"is not a number. Correct it, or set na_values=[{_quoted(text)}] if it means missing, "
            f"text_columns=[{_quoted(self.grid.names[column])}] if the column holds labels, or "
            "columns to leave the column out."
        )
        if is_number(text):
            problem = (
                f'is not written like the other numbers, with decimal="{decimal}". Correct it, or '
                "set decimal and thousands."
            )
        return self.grid.bad_cell(column, cells, bad, problem)

    def _settle(self, column: int, cells: RawColumn) -> str:
        """Choose the decimal mark for a column whose only marked numbers are like 1,234."""
        unsure = np.array([bool(AMBIGUOUS.search(t)) and is_number(t) for t in cells.texts])
        commas = any("," in text for text in cells.texts[unsure])
        # A sheet's stored numbers say nothing about its text cells.
        if len(self._proofs) == 1 and self.grid.line_word == "line":
            return next(iter(self._proofs))
        if not commas and "," not in self._proofs and self.separator not in (";", "\t"):
            return "."
        mark, other = (",", ".") if commas else (".", ",")
        raise self.grid.bad_cell(
            column,
            cells,
            unsure,
            f'could have a decimal mark or a thousands separator. Set decimal="{mark}" for the '
            f'first, or decimal="{other}" for the second.',
        )

    @functools.cached_property
    def _proofs(self) -> set[str]:
        """The decimal marks that any column proves, asked for or not."""
        others = (j for j in range(len(self.grid.names)) if j not in self.dates)
        return {mark for j in others if (mark := proven_decimal(self.grid.cells(j).texts))}

    def _check_percent(self, column: int, cells: RawColumn, values: Array) -> None:
        signed = np.array(["%" in text or "％" in text for text in cells.texts])
        counted = np.isfinite(values) & (values != 0) & ~np.isin(values, self.codes)
        bare = counted & ~signed
        if bare.any():
            fewer = bare if bare.sum() <= signed.sum() else signed
            problem = "is in a column where only some numbers have a percent sign. Use one unit."
            raise self.grid.bad_cell(column, cells, fewer, problem)
        self.percent.add(column)

    def _finish(self, column: int, values: Array) -> Array:
        """Blank out numbers that stand for missing values, and refuse infinite ones."""
        guesses = _USUAL_CODES if self.request.na_values != [] else ()
        least = np.fmin.reduce(values)
        for code in dict.fromkeys([*self.codes, *guesses]):
            if code < least - 1:
                continue
            # Stata and Parquet may hold -99.99 in single precision.
            single = float(np.float32(code)) if abs(code) < 1e30 else code
            hit = (values == code) | (values == single)
            if not hit.any():
                continue
            if code not in self.codes:
                if (values[~np.isin(values, guesses) & ~hit] < code).any():
                    continue  # an ordinary value in a column that goes lower still
                self.guessed.setdefault(code, self.grid.where(int(hit.argmax()), column))
            values[hit] = np.nan
            self.missing[f"{code:g}"] += int(hit.sum())
        infinite = np.flatnonzero(np.isinf(values))
        if infinite.size:
            raise InputError(
                f"{self.grid.where(infinite[0], column)}: the number is infinite. Correct it, or "
                f'set na_values=["{values[infinite[0]]}"] to read it as missing.'
            )
        return values[self.order]


def _quoted(text: str) -> str:
    return f'"{received(text)[1:-1]}"'
