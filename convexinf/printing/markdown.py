"""Tables as Markdown, in the pipe form that GitHub, Pandoc and Quarto read."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

from convexinf.printing.tables import Number, Table
from convexinf.text import printable


def escape(text: str) -> str:
    """Make text print as itself in Markdown."""
    plain = re.sub(r"([\\`*_\[\]|$~^@#{])", r"\\\1", printable(text))
    return html.escape(plain, quote=False)


def as_markdown(tables: Sequence[Table]) -> str:
    """Write each table under its caption, with its remarks as a paragraph."""
    blocks = []
    for table in tables:
        blocks.append(f"**{escape(table.caption).strip()}**")
        if table.rows or table.header:
            blocks.append(_pipes(table))
        if table.remarks:
            blocks.append("*Notes.* " + " ".join(map(escape, table.remarks)))
    return "\n\n".join(blocks) + "\n"


def _pipes(table: Table) -> str:
    header = table.header or ["Item", "Value"]
    columns = []
    for column in zip(header, *table.rows, strict=True):
        cells = [escape(cell) for cell in column]
        width = max(3, *map(len, cells))
        right = any(isinstance(cell, Number) for cell in column)
        padded = [cell.rjust(width) if right else cell.ljust(width) for cell in cells]
        rule = "-" * (width - 1) + ":" if right else ":" + "-" * (width - 1)
        columns.append([padded[0], rule, *padded[1:]])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
