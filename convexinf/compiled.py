"""Compiling kernels with numba, which is optional."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any


@functools.cache
def has_numba() -> bool:
    """Tell whether numba imports. One that does not suit the installed NumPy counts as absent."""
    try:
        import numba  # noqa: F401
    except (ImportError, OSError):
        return False
    return True


def compile_kernel(
    function: Callable[..., Any], signature: str, notice: str, **options: Any
) -> Callable[..., Any]:
    """Load a kernel from numba's cache, or print `notice` to standard error and compile it."""
    import numba
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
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
