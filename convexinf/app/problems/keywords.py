"""Turning the plain values of a specification into the keywords of a function."""

from __future__ import annotations

import functools
import inspect
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import convexinf as ci
from convexinf.app.problems.spec import ModelSection, Step, validate
from convexinf.errors import InputError, received, suggestion

T = TypeVar("T")

_LOSS_KEYS = ("tau", "delta")
_MODEL_KEYS = ("constraints", "intercept", "threshold", "refit", "cv", "strengths", "noncrossing")
_PENALTIES = {"lasso": "Lasso", "adaptive-lasso": "AdaptiveLasso", "elastic-net": "ElasticNet"}
_PENALTIES |= {"group-lasso": "GroupLasso", "scad": "SCAD", "mcp": "MCP"}
_SCHEMES = {name.lower(): name for name in ("IID", "Stationary", "Subsampling", "Smooth")}


def look_up(what: str, name: str, known: Mapping[str, T]) -> T:
    """Find a name in a registry, or suggest the nearest."""
    if name not in known:
        raise InputError(f"Unknown {what} {received(name)}. {suggestion(name, known)}")
    return known[name]


def check_keywords(
    what: str, function: Callable[..., Any], keywords: Iterable[str], *, skip: int = 0
) -> None:
    """Require the keywords to fit the function, after its first `skip` parameters."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    names, given = [item.name for item in parameters], list(keywords)
    for key in given:
        if key not in names:
            raise InputError(f"{what} has no key {received(key)}. {suggestion(key, names)}")
    for item in parameters:
        if item.default is item.empty and item.name not in given:
            raise InputError(f"{what} needs the key {item.name!r}.")


class RunWide:
    """The options of a whole run, which go to each function that takes them."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._taken: set[str] = set()

    def accepted_by(self, function: Callable[..., Any]) -> dict[str, Any]:
        """Keep those that the function takes."""
        names = self._options.keys() & inspect.signature(function).parameters.keys()
        self._taken |= names
        return {name: self._options[name] for name in names}

    def unused(self) -> list[str]:
        """Word a warning for each choice of the user's that nothing has taken."""
        reasons = {"solver": "solves no program", "n_jobs": "has no parallel work"}
        return [
            f"{name}={received(self._options[name])} has no effect, since this run {reason}."
            for name, reason in reasons.items()
            if self._options.get(name) is not None and name not in self._taken
        ]


def with_objects(options: Mapping[str, Any]) -> dict[str, Any]:
    """Build the resampling scheme and the model that some options describe."""
    built = dict(options)
    if "scheme" in built:
        built["scheme"] = _build("scheme", built["scheme"], _SCHEMES, ci.resampling)
    if isinstance(built.get("model"), Mapping):
        built["model"] = build_model(built["model"])
    return built


def build_model(declared: Any) -> ci.Model | ci.LocationScale | ci.JointQuantiles:
    """Declare the model of a `[analysis.model]` table, or with none the default."""
    section = validate(ModelSection, declared or {}, "model")
    given = section.model_dump(exclude_defaults=True, exclude={"kind", "loss"})
    loss_type = getattr(ci, section.loss.title())
    for_loss = {key: given.pop(key) for key in _LOSS_KEYS if key in given}
    check_keywords(f"The loss {section.loss!r}", loss_type, for_loss)
    if section.kind == "location-scale":
        check_keywords("A location-scale model", ci.LocationScale, given)
        return ci.LocationScale(loss=loss_type(**for_loss), **given)
    for key in given.keys() & {"mean_constraints", "scale_constraints"}:
        raise InputError(f"{key} must come with kind = 'location-scale'; received 'regression'.")
    own = {key: given.pop(key) for key in _MODEL_KEYS if key in given}
    named = given.pop("penalty", None)
    if isinstance(named, str):
        named = [{"op": named, **given}]
    elif given:
        raise InputError(
            f"{next(iter(given))} must come with one named penalty, or stand inside each of "
            f"several; received {received(named) if named else 'no penalty'}."
        )
    if terms := [_build("penalty", item, _PENALTIES, ci) for item in named or ()]:
        own["penalty"] = functools.reduce(operator.add, terms)
    if section.loss == "quantile" and isinstance(section.tau, list):
        check_keywords("A model of several quantiles", ci.JointQuantiles, own, skip=1)
        return ci.JointQuantiles(section.tau, **own)
    check_keywords("A model of one loss", ci.Model, own)
    return ci.Model(loss=loss_type(**for_loss), **own)


def _build(what: str, given: Any, classes: Mapping[str, str], package: Any) -> Any:
    """Make the object that a step names, with the step's keywords."""
    step = validate(Step, given, what)
    kind = getattr(package, look_up(what, step.op, classes))
    check_keywords(f"The {what} {step.op!r}", kind, step.keywords)
    return kind(**with_objects(step.keywords))
