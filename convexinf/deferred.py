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
    from scipy import fft, integrate, interpolate, linalg, optimize, signal, sparse, special, stats
else:
    cp = _Deferred("cvxpy")
    formulaic = _Deferred("formulaic")
    highspy = _Deferred("highspy")
    fft = _Deferred("scipy.fft")
    integrate = _Deferred("scipy.integrate")
    interpolate = _Deferred("scipy.interpolate")
    linalg = _Deferred("scipy.linalg")
    optimize = _Deferred("scipy.optimize")
    signal = _Deferred("scipy.signal")
    sparse = _Deferred("scipy.sparse")
    special = _Deferred("scipy.special")
    stats = _Deferred("scipy.stats")
