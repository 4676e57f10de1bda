"""Timing a call, running R, and printing a table."""

from __future__ import annotations

import shutil
import statistics
import subprocess
import tempfile
import time
import traceback
import tracemalloc
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

SLOW = 2.0  # seconds; peers.R follows the same rule
R_SCRIPT = str(Path(__file__).with_name("peers.R"))


class Timing(NamedTuple):
    seconds: float
    value: Any
    once: bool = False
    scaled: bool = False

    def __str__(self) -> str:
        return figure(self.seconds) + ("†" if self.scaled else "*" if self.once else "")

    def times(self, parts: int) -> Timing:
        """Scale up the time of one of so many equal and independent parts."""
        return self._replace(seconds=parts * self.seconds, scaled=parts > 1)


class Table(NamedTuple):
    title: str
    note: str
    columns: tuple[str, ...]
    rows: dict[str, Callable[[], Iterable[tuple[str, ...]]]]

    def show(self, chosen: list[str]) -> int:
        """Print the chosen rows as they finish, and return how many broke."""
        names, failures = [name for name in self.rows if name in chosen], 0
        if names:
            print(f"\n## {self.title}\n\n{self.note}\n")
            print_row(self.columns)
            print_row(["---"] * len(self.columns))
        for name in names:
            try:
                for cells in self.rows[name]():
                    print_row(cells)
            except Exception as error:  # one broken row must not cost the rest of a long run
                traceback.print_exc()
                print_row([name, f"failed: {type(error).__name__}"])
                failures += 1
        return failures


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def figure(value: float) -> str:
    """Write a number to three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else np.format_float_positional(value, 3, False, False)


def against_target(seconds: float, target: float | None = None) -> tuple[str, str, str]:
    """Return the cells for a time, its target and the verdict."""
    if target is None:
        return figure(seconds), "", ""
    return figure(seconds), f"{target:g}", "met" if seconds <= target else "**missed**"


def peak_megabytes(call: Callable[[], Any]) -> float:
    """Return the most that Python and NumPy hold during a call, beyond what they held before."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def timed(call: Callable[[], Any]) -> Timing:
    """Return the median CPU time of a call after a warm-up, or its one time if it is slow."""
    seconds: list[float] = []
    while len(seconds) < 4 or (sum(seconds[1:]) < 1.0 and len(seconds) < 26):
        started = time.process_time()
        value = call()
        seconds.append(time.process_time() - started)
        if seconds[0] > SLOW:
            return Timing(seconds[0], value, once=True)
    return Timing(statistics.median(seconds[1:]), value)


def r_versions() -> str:
    if shutil.which("Rscript") is None:
        return "R absent"
    return subprocess.run(["Rscript", R_SCRIPT], capture_output=True, text=True).stdout.strip()


def timed_in_r(
    method: str,
    X: np.ndarray,
    y: np.ndarray,
    strengths: np.ndarray,
    tau: float = 0.5,
    rows: Any = (),
) -> Timing:
    """Time a path inside R. The value has one row for each strength, the intercept first.

    `rows` are linear constraints, as in `Program.linear_rows`.
    """
    if shutil.which("Rscript") is None:
        raise ModuleNotFoundError("R")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "numbers")
        sizes = [*X.shape, len(strengths), tau]
        np.concatenate([sizes, X.ravel("F"), y, strengths, np.ravel(rows, "F")]).tofile(file)
        done = subprocess.run(["Rscript", R_SCRIPT, method, file], capture_output=True, text=True)
        if done.returncode:
            raise (ModuleNotFoundError if done.returncode == 3 else RuntimeError)(done.stderr)
        answer = np.fromfile(file)
    return Timing(answer[0], answer[1:].reshape(len(strengths), -1), answer[0] > SLOW)
