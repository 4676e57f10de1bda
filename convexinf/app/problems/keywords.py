"""Turning the plain values of a specification into the keywords of a function."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import convexinf as ci
from convexinf.app.problems.spec import ModelSection, Step, validate
from convexinf.errors import InputError, received, suggestion

T = TypeVar("T")

_LOSS_KEYS = ("tau", "delta")
_MODEL_KEYS = ("constraints", "intercept", "threshold", "refit", "cv", "strengths")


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


def accepted(function: Callable[..., Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the offered keywords that the function takes."""
    names = inspect.signature(function).parameters
    return {name: value for name, value in offered.items() if name in names}


def with_objects(options: Mapping[str, Any]) -> dict[str, Any]:
    """Build the resampling scheme and the model that some options describe."""
    built = dict(options)
    if "scheme" in built:
        built["scheme"] = _scheme(built["scheme"])
    if isinstance(built.get("model"), Mapping):
        built["model"] = build_model(validate(ModelSection, built["model"], "model"))
    return built


def build_model(section: ModelSection) -> ci.Model | ci.LocationScale:
    """Declare the model of a `[analysis.model]` table."""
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
    penalty = given.pop("penalty", None)
    if section.penalty is not None:
        name = section.penalty.title().replace("-", "")
        penalty_type = getattr(ci, name.upper() if section.penalty in ("scad", "mcp") else name)
        check_keywords(f"The penalty {section.penalty!r}", penalty_type, given)
        penalty = penalty_type(**given)
    elif given:
        raise InputError(f"{next(iter(given))} must come with a penalty; received none.")
    return ci.Model(loss=loss_type(**for_loss), penalty=penalty, **own)


def _scheme(value: Any) -> ci.resampling.Scheme:
    step, layer = validate(Step, value, "scheme"), ci.resampling
    schemes: dict[str, Any] = {
        "iid": layer.IID,
        "stationary": layer.Stationary,
        "subsampling": layer.Subsampling,
        "smooth": layer.Smooth,
    }
    kind = look_up("scheme", step.op, schemes)
    check_keywords(f"The scheme {step.op!r}", kind, step.keywords)
    return kind(**with_objects(step.keywords))
