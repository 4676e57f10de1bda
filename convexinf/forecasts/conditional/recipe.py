"""What either recipe is given, the checked options, and what it gives back, the evidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from convexinf.errors import InputError, received
from convexinf.forecasts.conditional.cells import Cells
from convexinf.forecasts.inputs import check_horizon, named_solver
from convexinf.options import (
    Array,
    Recipe,
    check_choice,
    check_flag,
    check_int,
    check_number,
    check_recipe,
    check_resamples,
    check_rng,
)
from convexinf.parallel import check_jobs
from convexinf.programs import Program
from convexinf.resampling import Draws, GaussianMultiplier
from convexinf.solvers import Solver

_MAX_TERMS = 30
_SERIES_DEFAULTS = {"terms": None, "basis": "legendre", "trim": 2.0, "prewhiten": True}


@dataclass(frozen=True)
class Settings:
    """Options after checking. One `seed` serves every test of a call."""

    recipe: Recipe
    alpha: float
    n_resamples: int
    horizon: Any
    lags: Any
    terms: int | None
    basis: str
    trim: float
    prewhiten: bool
    seed: int
    solver: Solver | None  # None where least squares may be batched
    n_jobs: int | None
    progress: bool

    def overlap(self, n: int) -> int:
        """Return how many neighbouring dates the options say are dependent, among `n`."""
        # With more lags the variance of scores that sum to zero shrinks towards zero.
        lags = 0 if self.lags is None else check_int("lags", self.lags, 0, n // 4)
        return max(check_horizon(self.horizon, n), lags + 1)

    def draw(self, multiplier: GaussianMultiplier, statistic: Callable[[Array], Array]) -> Draws:
        """Draw a statistic. Every call with one multiplier sees the same Gaussian vectors."""
        return multiplier.draw(
            statistic,
            n_resamples=self.n_resamples,
            rng=self.seed,
            n_jobs=self.n_jobs,
            progress=self.progress,
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """What either recipe finds. Arrays are cell by rival, in the units of `Differences.values`."""

    cells: Cells
    estimate: Array
    std_error: Array
    score: Array
    upper: Array
    selected: Array
    draws: Draws
    programs: Mapping[str, Callable[[], Program]]
    facts: tuple[tuple[str, object], ...] = ()
    terms: int | None = None

    @property
    def pvalue(self) -> float:
        """The p-value of the largest score, which is 1 without rivals."""
        return self.draws.pvalue(self.score.max(initial=-np.inf))


def check_settings(arguments: Mapping[str, Any]) -> Settings:
    """Check the options among the arguments of `cspa_test` or `superior_set`."""
    given: dict[str, Any] = {field.name: arguments.get(field.name) for field in fields(Settings)}
    recipe = check_recipe(given["recipe"])
    given["n_resamples"], given["alpha"] = check_resamples(given["n_resamples"], given["alpha"])
    check_jobs(given["n_jobs"], given["progress"])
    check_choice("basis", given["basis"], ("legendre", "bspline"))
    check_flag("prewhiten", given["prewhiten"])
    if given["lags"] is not None:
        check_int("lags", given["lags"])
    if given["terms"] is not None:
        fewest = 4 if given["basis"] == "bspline" else 1
        given["terms"] = check_int("terms", given["terms"], fewest, _MAX_TERMS)
    trim = given["trim"]
    if trim is None or (isinstance(trim, float) and trim == math.inf):
        given["trim"] = math.inf
    else:
        given["trim"] = check_number("trim, unless None or inf,", trim, 0, strict=True)
    for name, default in _SERIES_DEFAULTS.items():
        if recipe != "paper" and given[name] != default:
            raise InputError(
                f"{name} must be left alone unless recipe='paper', because the default recipe fits "
                f"no series; received {received(given[name])}."
            )
    given["seed"] = int(check_rng(arguments["rng"]).integers(2**63))
    given["solver"] = named_solver(given["solver"])
    return Settings(**given)
