"""Compiling kernels with numba, which is optional, and only when the work repays it."""

from __future__ import annotations

import contextvars
import functools
import importlib
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

_lost: dict[str, float] = {}  # by kernel, the seconds that going without it has cost so far
_loaded: dict[str, ModuleType] = {}
_only_cached = contextvars.ContextVar("only_cached", default=False)


class _NotCached(BaseException):
    """Stops numba as it begins to compile."""


@functools.cache
def has_numba() -> bool:
    """Tell whether numba imports. One that does not suit the installed NumPy counts as absent."""
    try:
        import numba  # noqa: F401
    except (ImportError, OSError):
        return False
    return True


def kernel_if_repaid(name: str, saving: float, patience: float = 2.0) -> ModuleType | None:
    """Import a kernel's module, or return None if the caller should work without it for now.

    A kernel in numba's cache is loaded at once. Any other is compiled when the seconds that it
    would have saved in this process, with the `saving` on this call, add up to `patience`.
    """
    if name in _loaded:
        return _loaded[name]
    first = name not in _lost
    _lost[name] = _lost.get(name, 0.0) + saving
    due = _lost[name] >= patience
    if not (has_numba() and (first or due or name in sys.modules)):
        return None
    token = _only_cached.set(not due)
    try:
        return _loaded.setdefault(name, importlib.import_module(name))
    except _NotCached:
        return None
    finally:
        _only_cached.reset(token)


def compile_kernel(
    function: Callable[..., Any], signature: str, notice: str, **options: Any
) -> Callable[..., Any]:
    """Load a kernel from numba's cache, or print `notice` to standard error and compile it."""
    import numba
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if _only_cached.get():
                raise _NotCached
            if not self.said and sys.stderr is not None:
                print(f"convexinf: {notice}", file=sys.stderr)
            self.said = True

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):  # a read-only install has nowhere to keep the cache
            return numba.njit(signature, **options)(function)


def replaces(
    original: Callable[..., Any], *, inline: bool = False, **options: Any
) -> Callable[[Callable[..., Any]], Any]:
    """Decorate the loops that stand for a NumPy function in compiled code."""
    from numba.extending import overload

    settings = {"error_model": "numpy", **options}
    register = overload(original, settings, strict=False, inline="always" if inline else "never")
    return lambda loops: register(functools.wraps(loops)(lambda *_: loops))


def register_helpers(module: ModuleType) -> None:
    """Let a module's kernel call its private functions when it is compiled."""
    for name, function in inspect.getmembers(module, inspect.isfunction):
        if name.startswith("_"):
            replaces(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
