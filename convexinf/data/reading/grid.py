"""One table of a file, before its cells are given a meaning."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received
from convexinf.options import Array

_MAX_SKIPS = 30


class RawColumn(NamedTuple):
    """A column as its distinct texts, in order of appearance, so that each is read only once."""

    texts: Array
    codes: Array  # each row's position in `texts`
    numbers: Array | None = None  # rows that were parsed in bulk, which share one stand-in text

    @staticmethod
    def joined(parts: list[RawColumn]) -> RawColumn:
        """Stack the pieces of a column, and take the spaces off its texts."""
        stripped = np.array([text.strip() for part in parts for text in part.texts], dtype=object)
        merged, distinct = pd.factorize(stripped)
        merged = merged.astype(np.min_scalar_type(len(distinct)))
        pieces = np.split(merged, np.cumsum([len(part.texts) for part in parts]))
        rows = [piece[part.codes] for piece, part in zip(pieces, parts, strict=False)]
        numbers = [part.numbers for part in parts if part.numbers is not None]
        return RawColumn(
            distinct, np.concatenate(rows), np.concatenate(numbers) if numbers else None
        )

    def take(self, rows: Array) -> RawColumn:
        """Keep some rows, and only the texts that they have."""
        codes, used = pd.factorize(self.codes[rows])
        return RawColumn(
            self.texts[used], codes, None if self.numbers is None else self.numbers[rows]
        )


@dataclass
class Grid:
    """Named columns of text, or of typed values if the format stores types."""

    file: str
    names: list[str] = field(default_factory=list)
    title: str = ""
    header_line: int | None = None
    blocks: list[Array] = field(default_factory=list)  # rows by columns of text
    lines: Array = field(default_factory=lambda: np.zeros(0, int))
    parsed: list[RawColumn] | None = None  # if so, `blocks` has only the first rows
    typed: pd.DataFrame | None = None
    line_word: str = "line"
    percent: list[int] = field(default_factory=list)  # columns that a row of units marks so
    missing_codes: list[float] = field(default_factory=list)  # those that the file announces
    skipped: list[dict[str, Any]] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    doubtful_line: int = 0  # the first skipped line that only a lack of date shows not to be data
    flaw: str = ""  # raised only if this table is the one asked for

    def cells(self, column: int) -> RawColumn:
        """Give a column's texts without surrounding spaces."""
        if self.parsed is not None:
            return self.parsed[column]
        if self.typed is not None:
            codes, values = pd.factorize(self.typed.iloc[:, column], use_na_sentinel=False)
            texts = ["" if pd.isna(value) else str(value).strip() for value in values]
            return RawColumn(np.array(texts, dtype=object), codes)
        # Block by block, so that a repeated text never exists as millions of objects.
        parts = [pd.factorize(block[:, column].astype(object)) for block in self.blocks]
        return RawColumn.joined([RawColumn(texts, codes) for codes, texts in parts])

    def is_constant(self, column: int) -> bool:
        """Tell whether a column has several rows, all alike."""
        alike = len(self.lines) > 1 and len(set(self.sample(column))) == 1
        if alike and self.typed is not None:
            return self.typed.iloc[:, column].nunique() == 1
        return alike and sum(map(bool, self.cells(column).texts)) == 1

    def drop_rows(self, unwanted: Array, why: str) -> None:
        """Leave out some rows, on record."""
        for line in self.lines[unwanted].tolist():
            self.skip(line, why)
        self.lines = self.lines[~unwanted]
        if self.typed is not None:
            self.typed = self.typed[~unwanted]
        elif self.parsed is not None:
            self.parsed = [cells.take(~unwanted) for cells in self.parsed]
        else:
            self.blocks = [np.concatenate(self.blocks)[~unwanted]]

    def release(self, column: int) -> None:
        """Let go of a column's parsed numbers, once they have been read."""
        if self.parsed is not None:
            self.parsed[column] = self.parsed[column]._replace(numbers=None)

    def sample(self, column: int) -> list[str]:
        """Give the first few texts of a column that are not empty."""
        if self.typed is not None:
            values = self.typed.iloc[:20, column].dropna()
        else:
            values = self.blocks[0][:20, column]
        return [text for value in values if (text := str(value).strip())]

    def skip(self, line: int, why: str) -> None:
        """Record a line that was left out, in a list that stays short."""
        last = self.skipped[-1] if self.skipped else None
        if len(self.skipped) >= _MAX_SKIPS:
            why = "various, not consecutive"
        if last and last["why"] == why and (last["last"] == line - 1 or why.startswith("various")):
            last["last"] = line
        else:
            self.skipped.append({"first": line, "last": line, "why": why})

    def place(self, line: int) -> str:
        """Name a line of the file."""
        return f"{self.file}, {self.line_word} {line}"

    def where(self, row: int, column: int) -> str:
        """Name a cell by file, line and column."""
        name = received(self.names[column]) if self.names[column] else column + 1
        return f"{self.place(int(self.lines[row]))}, column {name}"

    def bad_cell(self, column: int, cells: RawColumn, flagged: Array, problem: str) -> InputError:
        """Word the error for the first flagged text of a column."""
        row = int(np.argmax(flagged[cells.codes]))
        text = cells.texts[cells.codes[row]]
        shown = received(text) if text else "an empty cell"
        return InputError(f"{self.where(row, column)}: {shown} {problem}")
