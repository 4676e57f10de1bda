"""The mapping behind `result.programs`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from convexinf.programs.program import Program
from convexinf.text import listing


class Programs(Mapping[str, Program]):
    """Programs by step name. A step that was solved in a batch is built only when asked for.

    Parameters
    ----------
    steps : mapping
        Each value is a program, or a picklable function without arguments that returns one.
    """

    def __init__(self, steps: Mapping[str, Program | Callable[[], Program]]) -> None:
        self._steps = dict(steps)

    def __getitem__(self, name: str) -> Program:
        step = self._steps[name]
        return step if isinstance(step, Program) else step()

    def __contains__(self, name: object) -> bool:
        return name in self._steps

    def __iter__(self) -> Iterator[str]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def __repr__(self) -> str:
        return f"Programs({listing(map(repr, self._steps))})"
