"""Checks of scalar options, shared by every layer."""

from __future__ import annotations

import contextlib
import inspect
import math
import numbers
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from convexinf.errors import InputError, received, suggestion, warn

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Recipe: TypeAlias = Literal["calibrated", "paper"]
Missing: TypeAlias = Literal["raise", "drop"]
T = TypeVar("T")

MAX_RESAMPLES = 10_000_000
MAX_CELLS = 500_000_000  # 4 GB of floats
_ALWAYS_FITS = 10_000_000
_LARGEST = 10**308  # an integer beyond it has no float


class _DefaultInt(int):
    pass


class _DefaultFloat(float):
    pass


class _DefaultText(str):
    pass


def default(value: float | str) -> Any:
    """Mark a value in a signature as a fallback, for when the data do not bring their own."""
    return {int: _DefaultInt, float: _DefaultFloat, str: _DefaultText}[type(value)](value)


def given(value: object) -> bool:
    """Tell whether the caller passed this option, whose default is marked by `default`."""
    return value is not None and not isinstance(value, _DefaultInt | _DefaultFloat | _DefaultText)


def warn_unused(function: Callable[..., Any], reason: str, /, **options: Any) -> tuple[str, ...]:
    """Warn of each option that is not at its default in `function`, and return the notes.

    `reason` ends the sentence "p=3 has no effect ...", as "with method='riskmetrics'" does.
    """
    changed = _changed(function, options).items()
    return tuple(
        warn(f"{name}={received(value)} has no effect {reason}.") for name, value in changed
    )


def refuse_unused(
    reason: str, function: Callable[..., Any] | None = None, /, **options: Any
) -> None:
    """Refuse an option that is not at its default in `function`, or without that is not None.

    It is for options that would mislead if ignored. `reason` ends "lags must be left out ...".
    """
    for name, value in _changed(function, options).items():
        raise InputError(f"{name} must be left out {reason}; received {received(value)}.")


def _changed(function: Callable[..., Any] | None, options: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters if function else None
    changed = {}
    for name, value in options.items():
        usual = parameters[name].default if parameters else None
        scalar = isinstance(value, str | numbers.Real | np.bool_ | tuple)
        if value is not usual and not (scalar and value == usual):
            changed[name] = value
    return changed


def check_int(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Require a whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        rule = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be an integer {rule}; received {received(value)}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """Require a finite number from `low` to `high`, without the ends if `strict`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    real = real and -math.inf < value < math.inf and abs(int(value)) < _LARGEST
    if not (real and (low < value < high if strict else low <= value <= high)):
        words = ("above", "below") if strict else ("at least", "at most")
        ends = [f" {w} {x:g}" for w, x in zip(words, (low, high), strict=True) if math.isfinite(x)]
        rule = " and".join(ends)
        raise InputError(f"{name} must be a finite number{rule}; received {received(value)}.")
    return float(value)


def check_probability(name: str, value: Any, high: float = 1.0) -> float:
    """Require a number strictly between 0 and `high`."""
    return check_number(name, value, 0.0, high, strict=True)


def check_levels(name: str, value: Any) -> list[float]:
    """Require one probability, or several distinct ones."""
    listed = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    levels = [check_probability(name, level) for level in listed]
    if not 0 < len(levels) == len(set(levels)):
        raise InputError(f"{name} must be one or more distinct levels; received {received(value)}.")
    return levels


def check_flag(name: str, value: Any) -> bool:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; received {received(value)}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Iterable[T]) -> T:
    """Require one of a few values."""
    allowed = list(choices)
    if value is None or (isinstance(value, str | numbers.Real) and not isinstance(value, bool)):
        for choice in allowed:
            if value == choice:
                return choice
    raise InputError(
        f"{name} must be one of {', '.join(map(repr, allowed))}; received {received(value)}."
    )


def check_recipe(value: Any) -> Recipe:
    """Require the name of a recipe."""
    recipes: tuple[Recipe, ...] = ("calibrated", "paper")
    return check_choice("recipe", value, recipes)


def check_resamples(n_resamples: Any, alpha: Any) -> tuple[int, float]:
    """Require a level in (0, 0.5), and enough resamples that a test at that level can reject."""
    level = check_probability("alpha", alpha, 0.5)
    number = check_int("n_resamples", n_resamples, 1, MAX_RESAMPLES)
    if level * (number + 1) < 1 - 1e-9:
        raise InputError(
            f"n_resamples must be at least 1/alpha - 1 = {1 / level - 1:,.6g} for a test at "
            f"alpha={level:g} to be able to reject; received {number}."
        )
    return number, level


def check_size(name: str, cells: int) -> None:
    """Refuse work that would not fit in memory. `cells` counts the floats alive at its peak."""
    if cells > _ALWAYS_FITS and cells > (limit := _most_cells()):
        needed = f"about {8 * cells / 1e9:,.1f} GB" if cells < 10**18 else "far more"
        raise InputError(
            f"{name} must not need more than {8 * limit / 1e9:.1f} GB of memory, or "
            f"{limit:,} numbers at once; received a request for {needed}."
        )


def _most_cells() -> int:
    """Lower the limit under a cap on the process or its container, leaving room for libraries."""
    caps = []
    with contextlib.suppress(ImportError):
        import resource

        caps.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with contextlib.suppress(OSError, ValueError):
        caps.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min([MAX_CELLS, *(cap // 16 for cap in caps if cap > 0)])


def check_rng(rng: Any) -> np.random.Generator:
    """Turn a seed, seed sequence or generator into a generator."""
    if isinstance(rng, np.random.SeedSequence):
        # Spawning changes a sequence, and the same seed must give the same answer twice.
        rng = np.random.SeedSequence(rng.entropy, spawn_key=rng.spawn_key)
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            "rng must be None, a non-negative integer, a SeedSequence or a Generator; "
            f"received {received(rng)}."
        ) from error


def find_name(argument: str, name: object, names: Iterable[object]) -> int:
    """Give the position of a name, forgiving stray spaces and case when that is unambiguous."""
    known = [str(item) for item in names]
    if str(name) in known:
        return known.index(str(name))
    wanted = str(name).strip().casefold()
    close = [i for i, item in enumerate(known) if item.strip().casefold() == wanted]
    if len(close) == 1:
        return close[0]
    raise InputError(
        f"{argument} must name a column; received {received(name)}. {suggestion(name, known)}"
    )
