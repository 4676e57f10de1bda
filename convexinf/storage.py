"""Conversion to valid JSON, and writing files without ever leaving half of one."""

from __future__ import annotations

import dataclasses
import datetime
import math
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError


def to_json(value: Any) -> Any:
    """Convert to what strict JSON holds. NaN and infinities become None, dates ISO text."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, pd.DataFrame):
        rows = list(value.itertuples(index=False, name=None))
        return to_json({"index": value.index, "columns": value.columns, "data": rows})
    if isinstance(value, pd.Series):
        return to_json({"name": value.name, "index": value.index, "data": value.tolist()})
    if hasattr(value, "to_dict"):
        return to_json(value.to_dict())
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | pd.Index):
        return to_json(value.tolist())
    if isinstance(value, list | tuple | range):
        return [to_json(item) for item in value]
    if dataclasses.is_dataclass(value):
        return fields_to_json(value)
    return str(value)


def fields_to_json(record: Any) -> dict[str, Any]:
    """Convert a dataclass's fields, leaving out those whose names start with an underscore."""
    names = [field.name for field in dataclasses.fields(record) if not field.name.startswith("_")]
    return {name: to_json(getattr(record, name)) for name in names}


def write_atomically(path: str | os.PathLike[str], content: str) -> None:
    """Write a file beside the target and rename it, so that readers see all of it or none."""
    target = Path(path)
    partial = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.partial"
    try:
        file = partial.open("xb")
        try:
            with file:
                file.write(content.encode())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {str(target)!r}: {error.strerror}.") from error
