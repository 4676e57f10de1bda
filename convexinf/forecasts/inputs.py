"""The checked losses that every comparison starts from."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.inputs import locate
from convexinf.errors import InputError
from convexinf.options import Array, Missing, check_int, find_name
from convexinf.solvers.least_squares.direct import Direct
from convexinf.solvers.protocol import Solver, SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.text import listing

MIN_ROWS = 20
_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Differences:
    """Each rival's loss minus the benchmark's, as `scale * values` with unit root mean square.

    Rivals that never differ from the benchmark are left out, and named in `identical`.
    """

    benchmark: str
    rivals: tuple[str, ...]
    values: Array
    scale: Array
    identical: tuple[str, ...]

    @property
    def null(self) -> str:
        """The hypothesis that the benchmark is best, as a clause."""
        return f"no rival has a lower expected loss than {self.benchmark}"

    def notes(self) -> list[str]:
        """Say which rivals were left out."""
        if not self.identical:
            return []
        return [f"Left out as identical to {self.benchmark}: {listing(self.identical)}."]


def read_losses(losses: Any, missing: Missing, **others: Any) -> tuple[dict[str, Any], Rows]:
    """Align a table of losses with other inputs."""
    inputs = {"losses": losses, **others}
    data = align(inputs, missing=missing, min_rows=MIN_ROWS, prefixes={"losses": "method"})
    if data.frames["losses"].shape[1] < 2:
        raise InputError(
            "losses must have one column for each of at least 2 methods; received 1 column."
        )
    return dict(data.frames), data.rows


def named_solver(solver: SolverSpec) -> Solver | None:
    """Resolve a solver. None means that least squares may be batched in closed form."""
    resolved = resolve_solver(solver)
    return None if type(resolved) is Direct else resolved


def refuse(rule: str, frame: pd.DataFrame, flagged: Array, kind: str) -> None:
    """Raise if any cell is flagged as breaking the rule, and name the first."""
    if flagged.any():
        raise InputError(f"{rule}; received {locate(frame, flagged, kind)}.")


def find_benchmark(benchmark: Any, methods: pd.Index) -> int:
    """Give the benchmark's position. An integer that names no column counts from zero."""
    if isinstance(benchmark, numbers.Integral) and str(benchmark) not in methods:
        return check_int("benchmark, as a position,", benchmark, 0, len(methods) - 1)
    return find_name("benchmark", benchmark, methods)


def loss_differences(losses: pd.DataFrame, benchmark: int, used: Array | None) -> Differences:
    """Subtract the benchmark's losses on the dates `used`, and put zero on the others."""
    halves = losses.to_numpy() / 2  # so that no difference overflows
    own, others = halves[:, [benchmark]], np.delete(halves, benchmark, axis=1)
    gaps = others - own
    # Rounding errors can have a mean, and a scale-free test would find it.
    gaps[np.abs(gaps) <= _ROUNDING * np.abs(own)] = 0.0
    if used is not None:
        gaps[~used] = 0.0
    largest = np.abs(gaps).max(axis=0)
    differs = largest > 0
    values = gaps[:, differs] / largest[differs]
    size = np.sqrt(np.sum(values**2, axis=0) / (len(values) if used is None else used.sum()))
    names = np.delete(losses.columns.to_numpy(), benchmark)
    return Differences(
        benchmark=losses.columns[benchmark],
        rivals=tuple(names[differs]),
        values=values / size,
        scale=2 * size * largest[differs],
        identical=tuple(names[~differs]),
    )
