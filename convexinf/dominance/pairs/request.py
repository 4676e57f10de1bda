"""The options that say how to read the samples, checked. `dominance_test` documents them."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

from convexinf.data.inputs import as_array
from convexinf.errors import InputError, received, warn
from convexinf.models import Model
from convexinf.options import Missing, check_choice, check_int, given, refuse_unused
from convexinf.solvers.protocol import SolverSpec

Sampling: TypeAlias = Literal["paired", "independent", "joint"]
Ends: TypeAlias = tuple[float | None, float | None] | None
SURVEY_OPTIONS = ("weights", "clusters", "strata", "replicate_weights")


@dataclass(frozen=True)
class Survey:
    """How the samples were drawn. Weights and labels have one entry for each sample."""

    sampling: Sampling | None = None
    weights: Any = None
    clusters: Any = None
    strata: Any = None
    replicate_weights: Any = None
    replicate_scale: Any = None

    def __post_init__(self) -> None:
        check_choice("sampling", self.sampling, (None, *get_args(Sampling)))
        if self.replicated and self.given.keys() & {"clusters", "strata"}:
            raise InputError(
                "replicate_weights must not come with clusters or strata, which they stand for; "
                "received both. Pass one description of the design."
            )
        if self.replicated and self.replicate_scale is None:
            raise InputError(
                "replicate_scale must be given with replicate_weights, from the survey's guide: "
                "4/160 for the CPS, 4/80 for the ACS, 1/(R - 1) for R bootstrap replicates; "
                "received None."
            )
        if self.replicate_scale is not None and not self.replicated:
            raise InputError("replicate_scale must come with replicate_weights; received none.")

    @property
    def given(self) -> dict[str, Any]:
        """The weights and labels that some sample has, by the name of their option."""
        options = {name: getattr(self, name) for name in SURVEY_OPTIONS}
        return {name: each for name, each in options.items() if not _is_empty(each)}

    @property
    def declared(self) -> bool:
        """Whether the samples have weights or a design."""
        return bool(self.given) or self.sampling == "joint"

    @property
    def clustered(self) -> bool:
        """Whether resamples draw clusters within strata."""
        labelled = bool(self.given.keys() & {"clusters", "strata"})
        return labelled or (self.sampling == "joint" and not self.replicated)

    @property
    def replicated(self) -> bool:
        """Whether replicate weights take the place of resamples."""
        return "replicate_weights" in self.given

    def refuse(self, **options: Any) -> None:
        """Refuse options that a survey cannot have, unless they are None."""
        refuse_unused(f"with {' and '.join(self.given) or 'joint sampling'}", **options)


@dataclass(frozen=True)
class Periods:
    """How many periods the outcomes are to be compounded over, or overlap by already."""

    horizon: int = 1
    units: str | None = None
    overlap: int = 1

    def __post_init__(self) -> None:
        if self.units is not None and not given(self.horizon):
            warn(f"units={received(self.units)} has no effect without a horizon.")
        for name in ("horizon", "overlap"):
            object.__setattr__(self, name, check_int(name, getattr(self, name), 1))
        check_choice("units", self.units, (None, "percent", "decimal"))
        if self.horizon > 1 and self.units is None:
            raise InputError(
                f"units must be 'percent' or 'decimal' to compound returns over a horizon of "
                f"{received(self.horizon)}; received None."
            )
        if self.horizon > 1 and self.overlap > 1:
            raise InputError(
                "overlap must be 1 with a horizon, which sets the overlap itself; received "
                f"{received(self.overlap)}."
            )

    @property
    def covered(self) -> int:
        """The number of periods that each outcome covers."""
        return max(self.horizon, self.overlap)


@dataclass(frozen=True)
class Controls:
    """The covariates to take out of the outcomes, and the regression that does it."""

    covariates: Any = None
    y_covariates: Any = None
    model: Model | None = None
    solver: SolverSpec = None

    def __post_init__(self) -> None:
        for name in ("y_covariates", "model", "solver"):
            if self.covariates is None and getattr(self, name) is not None:
                raise InputError(f"{name} must come with covariates; received covariates=None.")


@dataclass(frozen=True)
class Request:
    """All that turns the user's data into the samples that are compared."""

    survey: Survey = field(default_factory=Survey)
    periods: Periods = field(default_factory=Periods)
    controls: Controls = field(default_factory=Controls)
    missing: Missing = "raise"
    missing_codes: Any = None

    def __post_init__(self) -> None:
        codes = () if self.missing_codes is None else self.missing_codes
        object.__setattr__(self, "missing_codes", as_array("missing_codes", codes, ndim=(0, 1)))
        covariates, horizon = self.controls.covariates, self.periods.horizon
        if horizon > 1 and covariates is not None:
            raise InputError(
                f"horizon must be 1 with covariates; received {received(horizon)}. Compound "
                "the returns yourself, date the covariates to match, and pass overlap= instead."
            )
        if self.survey.declared:
            self.survey.refuse(covariates=covariates)
            if self.periods.covered > 1:
                option = "horizon" if horizon > 1 else "overlap"
                self.survey.refuse(**{option: self.periods.covered})


def check_order(order: Any) -> int:
    """Require an order of dominance."""
    return check_int("order", order, 1, 20)


def _is_empty(each: Any) -> bool:
    return each is None or (isinstance(each, list | tuple) and all(v is None for v in each))
