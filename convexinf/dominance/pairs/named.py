"""Several samples by name, each with its own part of a survey's design."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_table, has_labels
from convexinf.dominance.pairs.request import Survey
from convexinf.errors import InputError, received
from convexinf.options import check_number

MAX_SAMPLES = 200


def named_samples(argument: str, given: Any, fewest: int) -> dict[str, Any]:
    """Check a table with a column for each sample, or a mapping of names to samples."""
    if isinstance(given, Mapping):
        samples = {str(name): value for name, value in given.items()}
        if len(samples) < len(given):
            raise InputError(f"{argument} must have distinct names; received {received([*given])}.")
    else:
        samples = _columns(argument, given)
    if not fewest <= len(samples) <= MAX_SAMPLES:
        raise InputError(
            f"{argument} must have from {fewest} to {MAX_SAMPLES} columns, one for each sample; "
            f"received {len(samples):,}."
        )
    return samples


def by_sample(names: Sequence[str], survey: Survey) -> Survey:
    """Map each of these samples to its entry in every option. One series may serve them all."""
    options: dict[str, Any] = {}
    for option, given in survey.given.items():
        each = dict(zip(names, _for_each(option, given, names), strict=True))
        options[option] = None if all(v is None for v in each.values()) else each
    if survey.replicated:
        scales = positive_for_each("replicate_scale", survey.replicate_scale, names)
        options["replicate_scale"] = dict(zip(names, scales, strict=True))
    return dataclasses.replace(survey, **options)


def positive_for_each(option: str, given: Any, names: Sequence[str]) -> list[float]:
    """Check a positive number for all the samples, or one for each, by name or in their order."""
    if isinstance(given, list | tuple) and len(given) == len(names):
        given = dict(zip(names, given, strict=True))
    by_name = isinstance(given, Mapping | pd.Series)
    each = _for_each(option, dict(given), names) if by_name else [given] * len(names)
    return [check_number(option, value, 0, strict=True) for value in each]


def _for_each(option: str, given: Any, names: Sequence[str]) -> list[Any]:
    if isinstance(given, Mapping):
        found = {str(name): value for name, value in given.items()}
    elif isinstance(given, list | tuple) and not any(map(np.isscalar, given)):
        found = dict(zip(names, given, strict=True)) if len(given) == len(names) else {}
    elif option == "replicate_weights":
        return [given] * len(names)
    else:
        found = _columns(option, given)
        if len(found) == 1:
            return [given] * len(names)
    if absent := [name for name in names if name not in found]:
        raise InputError(
            f"{option} must have an entry for each of the {len(names)} samples, by name or in "
            f"their order; received none for {absent[0]!r}."
        )
    return [found[name] for name in names]


def _columns(name: str, value: Any) -> dict[str, Any]:
    """Split a table into columns, which keep row labels only if the user gave them some."""
    table = as_table(name, value, prefix="x")
    labelled = has_labels(value, table)
    return {column: v if labelled else v.to_numpy() for column, v in table.items()}
