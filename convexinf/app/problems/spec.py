"""What a problem file may say. The commands build the same specification from their flags."""

from __future__ import annotations

import datetime
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from convexinf.errors import InputError, received, suggestion

PROBLEM_FORMAT = 1
_MAX_BYTES = 10_000_000


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Mapping) else value


def _date_text(value: Any) -> Any:
    return str(value) if isinstance(value, datetime.date | int) else value


Names = Annotated[list[str], BeforeValidator(_listed)]
Date = Annotated[str | None, BeforeValidator(_date_text)]


class FileSection(BaseModel):
    """A table of a problem file. It converts no types and knows every key."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(given, Mapping) and cls.model_config.get("extra") == "forbid":
            for key in given:
                if key not in keys:
                    raise ValueError(f"unknown key {key!r}. {suggestion(key, keys)}")
        return given


class Step(FileSection):
    """A named operation and its keywords; a bare string is one without keywords."""

    model_config = ConfigDict(extra="allow")

    op: str

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, given: Any) -> Any:
        return {"op": given} if isinstance(given, str) else given

    @property
    def keywords(self) -> dict[str, Any]:
        """Everything but the name."""
        return dict(self.model_extra or {})


Steps = Annotated[list[Step], BeforeValidator(_listed)]


class TableSection(FileSection):
    """A table of data: its source, then columns, names, transformations and dates, in order."""

    file: str | None = None
    bundled: str | None = None
    sources: Names = Field(default=[], alias="from")
    read: dict[str, Any] = {}
    columns: Names = []
    drop: Names = []
    rename: Names = []
    categorical: Names = []
    transform: Steps = []
    start: Date = None
    end: Date = None
    last: int | None = Field(default=None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, given: Any) -> Any:
        return {"from": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.file, self.bundled, self.sources))) != 1:
            raise ValueError("a table must have exactly one of the keys file, bundled and from.")
        if self.read and not self.file:
            raise ValueError("the key read belongs to a table that has a file.")
        return self


class ModelSection(FileSection):
    """A `Model`: its loss and penalty by name, beside their keywords and the model's own.

    With ``kind = "location-scale"`` it is a `LocationScale` instead, and with a list of levels
    for `tau` a `JointQuantiles`.
    """

    kind: Literal["regression", "location-scale"] = "regression"
    loss: Literal[
        "squared", "absolute", "quantile", "huber", "expectile", "logistic", "poisson"
    ] = "squared"
    tau: float | list[float] | None = None
    noncrossing: bool | None = None
    delta: float | None = None
    penalty: str | list[Any] | None = None  # a name, or steps whose penalties are added
    strength: float | str | None = None
    weights: Any = None
    standardize: bool | None = None
    l1_ratio: float | None = None
    groups: Any = None
    pilot: Any = None
    gamma: float | None = None
    exponent: float | None = None
    reweight: int | None = None
    constraints: Names = []
    mean_constraints: Names = []
    scale_constraints: Names = []
    intercept: bool = True
    threshold: float | None = None
    refit: bool = False
    cv: int | None = None
    strengths: Any = None


class GroupsSection(FileSection):
    """The columns of a long table that hold the outcome, the group and the survey's design."""

    table: TableSection
    outcome: str
    by: str
    keep: Annotated[list[Any], BeforeValidator(_listed)] = []
    weights: str | None = None
    clusters: str | None = None
    strata: str | None = None
    replicate_weights: str | None = None  # what their names start with, before a number


class Analysis(FileSection):
    """One call of a procedure, and the follow-up questions put to its result."""

    title: str = ""
    procedure: str
    inputs: dict[str, TableSection] = {}
    groups: GroupsSection | None = None
    options: dict[str, Any] = {}
    model: ModelSection | None = None
    then: Steps = []


class Document(FileSection):
    """What every kind of problem file starts with."""

    version: Literal[1]
    title: str = ""
    source: str = ""


class Problem(Document):
    """Data, and the analyses to run on them."""

    seed: int | None = Field(default=None, ge=0)
    solver: str | None = None
    data: dict[str, TableSection] = {}
    analysis: Annotated[list[Analysis], BeforeValidator(_listed), Field(min_length=1)]


class SimulationSection(FileSection):
    """The functions of a Monte Carlo study, by name."""

    procedure: str
    design: str
    measure: str | None = None
    replications: int = Field(default=1000, gt=0)
    seed: int | None = Field(default=None, ge=0)


class StudyFile(Document):
    """A Monte Carlo study; see `simulate`."""

    simulation: SimulationSection
    settings: dict[str, Any] = {}
    grid: dict[str, list[Any]] = {}
    cells: list[dict[str, Any]] | None = None


S = TypeVar("S", bound=FileSection)


def validate(kind: type[S], given: Any, where: str) -> S:
    """Check a specification, naming the first thing wrong with it."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        keys = [f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in first["loc"]]
        place = "".join(keys).lstrip(".")
        if first["type"] == "value_error":
            problem = str(first["ctx"]["error"])
        elif first["type"] == "missing":
            problem = "this key is required."
        else:
            rule = first["msg"].replace("Input should", "must")
            problem = f"{rule}; received {received(first['input'])}."
        raise InputError(f"{where}{', ' + place if place else ''}: {problem}") from error


def load(path: Path) -> Problem | StudyFile:
    """Read and check a problem file of either kind."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the problem file {str(path)!r}: {error.strerror}."
        ) from error
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} must be a problem file of at most 10 MB; received a larger one.")
    try:
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        given = tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} must be TOML in UTF-8: {error}.") from error
    if given.get("version") != PROBLEM_FORMAT:
        raise InputError(
            f"{path} must start with version = {PROBLEM_FORMAT}, the format that this release "
            f"reads; received {received(given.get('version'))}."
        )
    if "simulation" in given:
        return validate(StudyFile, given, str(path))
    return validate(Problem, given, str(path))
