"""The papers' data-generating processes and their measures, by name."""

import importlib
import pkgutil
from collections.abc import Callable
from typing import Any

_FAMILIES = [
    importlib.import_module(f"{__name__}.{module.name}")
    for module in pkgutil.iter_modules(__path__)
]
DESIGNS: dict[str, Callable[..., Any]] = {
    design.__name__: design for family in _FAMILIES for design in getattr(family, "DESIGNS", ())
}
MEASURES: dict[str, Callable[..., Any]] = {
    measure.__name__: measure for family in _FAMILIES for measure in getattr(family, "MEASURES", ())
}
PROCEDURES: dict[str, Callable[..., Any]] = {
    item.__name__: item for family in _FAMILIES for item in getattr(family, "PROCEDURES", ())
}
