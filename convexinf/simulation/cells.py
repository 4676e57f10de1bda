"""The cells of a study: which functions each one calls, and with which keywords."""

from __future__ import annotations

import functools
import hashlib
import inspect
import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import pandas as pd

import convexinf as ci
from convexinf.errors import InputError, received, suggestion
from convexinf.options import check_int, check_number
from convexinf.simulation.fingerprint import ADDRESS
from convexinf.storage import to_json

MAX_REPLICATIONS = 10_000_000
_MAX_CELLS = 100_000
ROLES = ("design", "procedure", "measure")


def rejection(result: Any, sample: Any) -> Mapping[str, float]:
    """Measure whether a test rejected. A procedure may instead return its own numbers by name."""
    if isinstance(result, Mapping):
        return result
    if not hasattr(result, "reject"):
        raise InputError(
            "measure must be given when the procedure is not a test; received a procedure that "
            f"returns {type(result).__name__}."
        )
    return {"reject": result.reject}


@dataclass(frozen=True)
class Call:
    """A function with the settings that it names."""

    function: Callable[..., Any]
    keywords: Mapping[str, Any]
    takes_rng: bool

    def identity(self) -> dict[str, Any]:
        """Describe the call in JSON values that are the same in every process."""
        return {**_function_identity(self.function), "keywords": _plain(dict(self.keywords))}


@dataclass(frozen=True)
class Cell:
    """One row of a study."""

    design: Call
    procedure: Call
    measure: Call
    settings: Mapping[str, Any]
    replications: int
    published: Mapping[str, float]

    @functools.cached_property
    def stream(self) -> int:
        """A number that cells share exactly when they should see the same samples."""
        identity = self.design.identity()
        text = json.dumps([identity["name"], identity["keywords"]], sort_keys=True)
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def build_cells(
    common: Mapping[str, Any],
    settings: Mapping[str, Any] | None,
    grid: Mapping[str, Sequence[Any]] | None,
    cells: Sequence[Mapping[str, Any]] | None,
) -> list[Cell]:
    """Cross the cells with the grid. `common` has the default functions and replications."""
    fixed, axes = _mapping("settings", settings), _mapping("grid", grid)
    for name, values in axes.items():
        if not (pd.api.types.is_list_like(values, allow_sets=False) and isinstance(values, Sized)):
            raise InputError(f"grid[{name!r}] must be a list; received {received(values)}.")
    if cells is not None and not isinstance(cells, list | tuple):
        raise InputError(f"cells must be a list of mappings; received {received(cells)}.")
    listed = [_mapping("Each of cells", cell) for cell in ([{}] if cells is None else cells)]
    total = len(listed) * math.prod(map(len, axes.values()))
    check_int("The number of cells", total, 1, _MAX_CELLS)
    built = []
    for cell in listed:
        # A cell's own value replaces that axis of the grid.
        free = {name: values for name, values in axes.items() if name not in cell}
        for point in itertools.product(*free.values()):
            built.append(_build(common, fixed, cell | dict(zip(free, point, strict=True))))
    for name in fixed:
        if not any(name in cell.settings for cell in built):
            raise _unknown(name, [getattr(built[0], role).function for role in ROLES])
    return built


def function_name(function: Any) -> str:
    """Name a function, a partial one or a callable object."""
    inner = getattr(function, "func", function)
    return str(getattr(inner, "__name__", type(inner).__name__))


def _build(common: Mapping[str, Any], fixed: dict[str, Any], own: dict[str, Any]) -> Cell:
    given = {**common, **fixed, **own}
    functions = {role: _resolve(role, given.pop(role)) for role in ROLES}
    replications = check_int("replications", given.pop("replications"), 1, MAX_REPLICATIONS)
    published = {
        name: check_number(f"published[{name!r}]", value)
        for name, value in _mapping("published", given.pop("published", None)).items()
    }
    named = {role: _parameters(function) for role, function in functions.items()}
    spare = {name for name in given if not any(name in names for names in named.values())}
    steps = {}
    for role, function in functions.items():
        wanted = named[role] | (spare if "**" in named[role] else set())
        keywords = {name: value for name, value in given.items() if name in wanted - {"rng"}}
        steps[role] = Call(function, keywords, "rng" in named[role])
    if not steps["design"].takes_rng:
        raise InputError(
            "design must take the keyword rng, so that the study can be repeated; "
            f"received {function_name(functions['design'])}."
        )
    used = {name for step in steps.values() for name in step.keywords}
    for name in sorted((own.keys() & given.keys()) - used):
        raise _unknown(name, list(functions.values()))
    shown = {role: function_name(function) for role, function in functions.items()}
    shown |= {name: value for name, value in given.items() if name in used}
    return Cell(**steps, settings=shown, replications=replications, published=published)


def _resolve(role: str, value: Any) -> Callable[..., Any]:
    if role == "measure" and value is None:
        return rejection
    if callable(value):
        return value
    known = _built_in(role)
    if not isinstance(value, str) or value not in known:
        raise InputError(
            f"{role} must be a function or the name of a built-in one; "
            f"received {received(value)}. {suggestion(value, known)}"
        )
    return known[value]


@functools.cache
def _built_in(role: str) -> dict[str, Callable[..., Any]]:
    """Find the public functions that can play a role, which their first parameter shows."""
    known = {}
    for package in (ci.simulation, ci.dominance, ci.forecasts, ci.risk, ci.sorts):
        for name in sorted(filter(str.islower, set(package.__all__) - {"simulate"})):
            first = next(iter(inspect.signature(getattr(package, name)).parameters.values()))
            takes_data = "measure" if first.name == "result" else "procedure"
            if role == ("design" if first.kind is first.KEYWORD_ONLY else takes_data):
                known[name] = getattr(package, name)
    return known


def _parameters(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {"**" if item.kind is item.VAR_KEYWORD else item.name for item in parameters}


def _unknown(name: str, functions: list[Callable[..., Any]]) -> InputError:
    known = sorted(set().union(*map(_parameters, functions)) - {"rng", "**"})
    owners = " or ".join(map(function_name, functions))
    return InputError(
        f"A setting must be a keyword, other than rng, of {owners}; "
        f"received {name!r}. {suggestion(name, known)}"
    )


def _mapping(name: str, value: Any) -> dict[str, Any]:
    if not (value is None or isinstance(value, Mapping)):
        raise InputError(f"{name} must map names to values; received {received(value)}.")
    return dict(value or {})


def _function_identity(function: Any) -> dict[str, Any]:
    identity: dict[str, Any] = {"name": function_name(function)}
    if isinstance(function, functools.partial):
        identity["bound"] = _plain([function.args, function.keywords])
        function = function.func
    if not str(getattr(function, "__module__", "")).startswith("convexinf."):
        # An edited function keeps its name, and must not resume an old checkpoint.
        try:
            identity["source"] = hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
        except (OSError, TypeError):
            identity["source"] = None
    return identity


def _plain(value: Any) -> Any:
    """Convert to JSON values in which 1.0 equals 1 and no memory address appears."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if inspect.isfunction(value) or isinstance(value, functools.partial):
        return _function_identity(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    plain = to_json(value)
    if isinstance(plain, str):
        return ADDRESS.sub("", plain)
    return int(plain) if isinstance(plain, float) and plain.is_integer() else plain
