"""Libraries that are slow to import, under names that load them at their first use."""

import importlib
from typing import TYPE_CHECKING, Any


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # what inspects or copies this object must not load the library
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


if TYPE_CHECKING:
    import cvxpy as cp
    import formulaic
    import highspy
    from scipy import linalg, sparse
else:
    cp = _Deferred("cvxpy")
    formulaic = _Deferred("formulaic")
    highspy = _Deferred("highspy")
    linalg = _Deferred("scipy.linalg")
    sparse = _Deferred("scipy.sparse")
