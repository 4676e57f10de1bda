"""Formatting of numbers and labels, and the escaping that keeps user text as text."""

from __future__ import annotations

import datetime
import math
import numbers
import unicodedata
from collections.abc import Iterable

_INVISIBLE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(value: object) -> str:
    """Spell out control characters, so that a name cannot steer a terminal."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _INVISIBLE else char for char in text
    )


def plot_label(value: object) -> str:
    """Escape text for matplotlib, which reads dollars as math and hides a leading underscore."""
    text = printable(value).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def csv_cell(value: object) -> object:
    """Prefix text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def display(value: object) -> str:
    """Show one value: four significant digits, dates without a midnight time, lists by commas."""
    if value is None or value.__class__.__name__ in ("NAType", "NaTType"):
        return "n/a"
    if value.__class__.__name__ in ("bool", "bool_"):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}" if abs(int(value)) >= 10_000 else str(value)
    if isinstance(value, numbers.Real):
        number = float(value) + 0.0
        if math.isnan(number):
            return "n/a"
        return f"{number:,.0f}" if 1e4 <= abs(number) < 1e9 else f"{number:.4g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, list | tuple):
        return listing(value)
    return printable(value)


def label(value: object) -> str:
    """Show a row or column label: like `display`, but an integer such as 200001 stays whole."""
    return str(value) if isinstance(value, numbers.Integral) else display(value)


def listing(values: Iterable[object], limit: int = 12) -> str:
    """Join values with commas, counting those past the limit."""
    items = list(values)
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(map(display, items[:limit])) + more if items else "none"


def percent(share: float) -> str:
    """Write 0.05 as 5%."""
    return f"{100 * share:.6g}%"


def count(number: int, noun: str) -> str:
    """Write '1 row' or '2 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
