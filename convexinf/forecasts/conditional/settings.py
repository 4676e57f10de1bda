"""The checked options of a conditional comparison."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from convexinf.errors import InputError, received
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
from convexinf.resampling import Draws, GaussianMultiplier
from convexinf.resampling.covariance import default_lags
from convexinf.solvers import Solver
from convexinf.solvers.least_squares.direct import Direct
from convexinf.solvers.registry import resolve_solver

_MAX_TERMS = 30
_SERIES_DEFAULTS = {"terms": None, "basis": "legendre", "trim": 2.0, "prewhiten": True}


@dataclass(frozen=True)
class Settings:
    """Options after checking. One `seed` serves every test of a call."""

    recipe: Recipe
    alpha: float
    n_resamples: int
    lags: Any
    terms: int | None
    basis: str
    trim: float
    prewhiten: bool
    seed: int
    solver: Solver | None
    n_jobs: int | None
    progress: bool

    def lags_for(self, n: int) -> int:
        """Return the number of lags in a long-run variance over `n` dates."""
        # With more lags the variance of scores that sum to zero shrinks towards zero.
        return default_lags(n) if self.lags is None else check_int("lags", self.lags, 0, n // 4)

    def draw(self, multiplier: GaussianMultiplier, statistic: Callable[[Array], Array]) -> Draws:
        """Draw a statistic. Every call with one multiplier sees the same Gaussian vectors."""
        return multiplier.draw(
            statistic,
            n_resamples=self.n_resamples,
            rng=self.seed,
            n_jobs=self.n_jobs,
            progress=self.progress,
        )


def check_settings(
    *, recipe: Any, alpha: Any, n_resamples: Any, lags: Any, rng: Any, solver: Any, **others: Any
) -> Settings:
    """Check the options that `cspa_test` and `superior_set` share."""
    recipe = check_recipe(recipe)
    n_resamples, alpha = check_resamples(n_resamples, alpha)
    check_jobs(others["n_jobs"], others["progress"])
    check_choice("basis", others["basis"], ("legendre", "bspline"))
    check_flag("prewhiten", others["prewhiten"])
    if others["terms"] is not None:
        fewest = 4 if others["basis"] == "bspline" else 1
        others["terms"] = check_int("terms", others["terms"], fewest, _MAX_TERMS)
    trim = others["trim"]
    if trim is None or (isinstance(trim, float) and trim == math.inf):
        others["trim"] = math.inf
    else:
        others["trim"] = check_number("trim, unless None or inf,", trim, 0, strict=True)
    for name, default in _SERIES_DEFAULTS.items():
        if recipe != "paper" and others[name] != default:
            raise InputError(
                f"{name} must be left alone unless recipe='paper', because the default recipe fits "
                f"no series; received {received(others[name])}."
            )
    return Settings(
        recipe=recipe,
        alpha=alpha,
        n_resamples=n_resamples,
        lags=None if lags is None else check_int("lags", lags),
        seed=int(check_rng(rng).integers(2**63)),
        solver=resolve_solver(solver),
        **others,
    )


def is_closed_form(solver: Solver | None) -> bool:
    """Tell whether least squares may be batched instead of passed to the solver."""
    return solver is None or type(solver) is Direct
