"""The options that the tests, the ratio and the table share, with their defaults and checks."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar, get_args

from convexinf.errors import InputError, received
from convexinf.models import Model
from convexinf.options import (
    Missing,
    Recipe,
    Seed,
    check_choice,
    check_int,
    check_recipe,
    check_resamples,
)
from convexinf.resampling import Scheme
from convexinf.solvers.protocol import SolverSpec

R = TypeVar("R")
Sampling: TypeAlias = Literal["paired", "independent", "joint"]
SURVEY_OPTIONS = ("weights", "clusters", "strata")


@dataclass(kw_only=True)
class Settings:
    """The shared options, checked. `dominance_test` documents them."""

    order: int = 1
    weights: Any = None
    clusters: Any = None
    strata: Any = None
    sampling: Sampling | None = None
    scheme: Scheme | None = None
    support: tuple[float | None, float | None] | None = None
    horizon: int = 1
    units: str | None = None
    overlap: int = 1
    covariates: Any = None
    y_covariates: Any = None
    model: Model | None = None
    alpha: float = 0.05
    n_resamples: int = 999
    recipe: Recipe = "calibrated"
    rng: Seed = None
    solver: SolverSpec = None
    n_jobs: int | None = None
    progress: bool = False
    missing: Missing = "raise"

    def __post_init__(self) -> None:
        self.order, self.recipe = check_order(self.order), check_recipe(self.recipe)
        self.n_resamples, self.alpha = check_resamples(self.n_resamples, self.alpha)
        self.horizon = check_int("horizon", self.horizon, 1)
        self.overlap = check_int("overlap", self.overlap, 1)
        check_choice("sampling", self.sampling, (None, *get_args(Sampling)))
        check_choice("units", self.units, (None, "percent", "decimal"))
        if self.horizon > 1:
            self._check_horizon()
        for name in ("y_covariates", "model", "solver"):
            if self.covariates is None and getattr(self, name) is not None:
                raise InputError(f"{name} must come with covariates; received covariates=None.")
        if self.survey or self.clustered:
            self._check_survey()

    @property
    def survey(self) -> dict[str, Any]:
        """The weights, clusters and strata that were given, each for x and for y."""
        given = {name: getattr(self, name) for name in SURVEY_OPTIONS}
        return {name: both for name, both in given.items() if both is not None}

    @property
    def clustered(self) -> bool:
        """Whether resamples draw clusters within strata."""
        return self.clusters is not None or self.strata is not None or self.sampling == "joint"

    @property
    def periods(self) -> int:
        """The number of periods that each outcome covers."""
        return max(self.horizon, self.overlap)

    def _check_survey(self) -> None:
        for name, both in self.survey.items():
            if not isinstance(both, list | tuple) or len(both) != 2:
                raise InputError(
                    f"{name} must be a pair: one series for x and one for y; received "
                    f"{received(both)}. For the same rows, pass the series twice."
                )
            if both[0] is None and both[1] is None:
                setattr(self, name, None)
        if not (self.survey or self.clustered):
            return
        conflicts = {
            "covariates": self.covariates is not None,
            "horizon": self.horizon > 1,
            "overlap": self.overlap > 1,
            "scheme": self.scheme is not None and self.clustered,
        }
        for name in (name for name, is_set in conflicts.items() if is_set):
            raise InputError(
                f"{name} must not be set with {' and '.join(self.survey) or 'joint sampling'}; "
                f"received {received(getattr(self, name))}."
            )

    def _check_horizon(self) -> None:
        if self.units is None:
            raise InputError(
                f"units must be 'percent' or 'decimal' to compound returns over a horizon of "
                f"{received(self.horizon)}; received None."
            )
        if self.overlap > 1:
            raise InputError(
                "overlap must be 1 with a horizon, which sets the overlap itself; received "
                f"{received(self.overlap)}."
            )
        if self.covariates is not None:
            raise InputError(
                f"horizon must be 1 with covariates; received {received(self.horizon)}. Compound "
                "the returns yourself, date the covariates to match, and pass overlap= instead."
            )


def check_order(order: Any) -> int:
    """Require an order of dominance."""
    return check_int("order", order, 1, 20)


def takes_settings(
    *only: str, without: tuple[str, ...] = ()
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Spell out a function's ``**shared`` in its signature, as the fields of `Settings`."""
    fields = inspect.signature(Settings).parameters
    shared = [fields[name] for name in only or fields if name not in without]

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        own = inspect.signature(function)
        signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *shared])

        @functools.wraps(function)
        def checked(*args: Any, **keywords: Any) -> R:
            signature.bind(*args, **keywords)  # a TypeError for an unknown keyword
            return function(*args, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate
