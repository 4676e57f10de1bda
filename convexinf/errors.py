"""The exceptions and the warning that the package raises."""

from __future__ import annotations

import contextlib
import contextvars
import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_PLACE = contextvars.ContextVar("place", default="")


class InputError(ValueError):
    """An argument broke a rule. The message names the argument, the rule and what was received."""


class SolverError(RuntimeError):
    """A program was not solved to optimality.

    Attributes
    ----------
    step, solver, status : str
        The program's name, the solver that was tried last and the status that it ended with.
    """

    def __init__(self, message: str, step: str = "", solver: str = "", status: str = "") -> None:
        super().__init__(message)
        self.step, self.solver, self.status = step, solver, status


class ConvexinfWarning(UserWarning):
    """The answer was computed, but something in the data limits how far it can be trusted."""


@contextlib.contextmanager
def located(words: str) -> Iterator[None]:
    """Start each warning and input error from inside with these words."""
    token = _PLACE.set(_PLACE.get() + words)
    try:
        yield
    except InputError as error:
        raise InputError(f"{words}{error}") from error
    finally:
        _PLACE.reset(token)


def warn(message: str) -> str:
    """Warn at the user's call site, and return the message for the result's notes."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(_PLACE.get() + message, ConvexinfWarning, stacklevel=level)
    return message


def received(value: object) -> str:
    """Show a value in a message: scalars as they are, containers by type and shape."""
    shape = getattr(value, "shape", None)
    if shape:
        return f"a {type(value).__name__} of shape {tuple(shape)}"
    if shape == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 200:
        return "an integer of more than 60 digits"
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Write the sentence that follows an unknown name: the nearest valid one, or the choices."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold(): choice for choice in names}
    close = difflib.get_close_matches(str(name).strip().casefold()[:200], folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"Choose from {', '.join(map(repr, names[:12]))}{more}." if names else "There are none."
