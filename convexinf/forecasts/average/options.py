"""The checked options of the comparisons of many forecasts on average."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexinf.errors import InputError, received
from convexinf.forecasts.inputs import check_horizon
from convexinf.forecasts.scores import Averages
from convexinf.options import Array, Recipe, check_recipe, check_resamples, check_rng
from convexinf.parallel import check_jobs
from convexinf.resampling import IID, Scheme, Stationary


@dataclass(frozen=True)
class Sampling:
    """Options after checking. Only the published recipes have a `scheme`."""

    recipe: Recipe
    scheme: Scheme | None
    horizon: int
    alpha: float
    n_resamples: int
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool

    def draw_scores(self, averages: Averages) -> Array:
        """Draw the scores of some averages jointly."""
        return averages.draw(self.n_resamples, self.rng, self.n_jobs, self.progress)

    def block_length(self, differences: Array) -> int:
        """Return the whole mean length of a block. An automatic one is at least the horizon."""
        scheme = self.scheme or Stationary()
        length = round(getattr(scheme.resolve(differences), "block_length", 1))
        return max(length, self.horizon) if scheme == Stationary() else length


def check_sampling(arguments: Mapping[str, Any], n: int) -> Sampling:
    """Check the options among the arguments of a comparison over `n` dates."""
    recipe, scheme = check_recipe(arguments["recipe"]), arguments.get("scheme")
    if not (scheme is None or type(scheme) in (Stationary, IID)):
        raise InputError(f"scheme must be Stationary(...) or IID(); received {received(scheme)}.")
    n_resamples, alpha = check_resamples(arguments["n_resamples"], arguments["alpha"])
    check_jobs(arguments["n_jobs"], arguments["progress"])
    return Sampling(
        recipe=recipe if scheme is None else "paper",
        scheme=scheme,
        horizon=check_horizon(arguments["horizon"], n),
        alpha=alpha,
        n_resamples=n_resamples,
        rng=check_rng(arguments["rng"]),
        n_jobs=arguments["n_jobs"],
        progress=arguments["progress"],
    )
