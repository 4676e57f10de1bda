"""Building the tables that a problem declares."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import convexinf as ci
from convexinf.app.output.outcomes import WARNING
from convexinf.app.problems.keywords import RunWide, check_keywords, look_up
from convexinf.app.problems.spec import Step, TableSection, validate
from convexinf.app.problems.transforms import TABLE_KEYWORDS, transforms
from convexinf.data.alignment import align
from convexinf.data.dates.calendar import as_stamps
from convexinf.data.dates.labels import is_dated
from convexinf.errors import InputError, received, warn
from convexinf.options import find_name
from convexinf.text import count, label, listing

_MAX_DEPTH = 50
_TEXT_OR_TABLE = ("regressors", "groups")  # these may also name a built-in set, or a column

_LOSSES = {
    "drop_missing": "for missing values",
    "drop_leading": "before the first complete one",
    "subtract": "with nothing to subtract",
    "beside": "that the other table lacks",
}


class Tables:
    """Builds each named table once, when first needed.

    A relative file name starts from each of `folders` in turn. `log` lists the files read, the
    rows that joins and transformations lost, and any warnings.
    """

    def __init__(
        self, declared: Mapping[str, TableSection], folders: list[Path], **run_wide: Any
    ) -> None:
        self._declared, self._folders, self.shared = declared, folders, RunWide(**run_wide)
        self._open: list[str] = []
        self._built: dict[str, pd.DataFrame] = {}
        self.log: list[str] = []

    def named(self, name: str) -> pd.DataFrame:
        """Return a declared table."""
        if name not in self._built:
            if name in self._open or len(self._open) > _MAX_DEPTH:
                chain = " from ".join(map(repr, [*self._open, name]))
                raise InputError(f"A table must not be made from itself; received {chain}.")
            self._open.append(name)
            self._built[name] = self.build(look_up("table", name, self._declared), name)
            self._open.pop()
        return self._built[name]

    def build(self, spec: TableSection, name: str) -> pd.DataFrame:
        """Return the table that a specification describes."""
        frame = self._source(spec, name)
        try:
            frame = _pick_columns(frame, spec)
            for step in spec.transform:
                frame = self._transform(frame, step, name)
            named = (find_name("categorical", c, frame.columns) for c in spec.categorical)
            labels = {frame.columns[j]: "category" for j in named}
            frame = _pick_rows(frame, spec)
            return frame.astype(labels) if labels else frame
        except InputError as error:
            raise InputError(f"In {name!r}: {error}") from error

    def named_in(self, keywords: Mapping[str, Any], keys: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Build the tables that some of a step's keywords name or describe."""
        found = {}
        for key, value in keywords.items():
            text = key in _TEXT_OR_TABLE and isinstance(value, str) and value not in self._declared
            if key in keys and not text:
                found[key] = self.build(validate(TableSection, value, key), key)
        return found

    def steps(self, spec: TableSection) -> list[Step]:
        """List the transformations behind a table that was built, with those of its sources."""
        names, steps = [*spec.sources], [*spec.transform]
        for name in names:
            names += [source for source in self._declared[name].sources if source not in names]
            steps += self._declared[name].transform
        return steps

    def warn(self, message: str) -> None:
        """Warn once, and keep the warning for the report."""
        if WARNING + message not in self.log:
            self.log.append(WARNING + warn(message))

    def _source(self, spec: TableSection, name: str) -> pd.DataFrame:
        if spec.bundled:
            return ci.data.load_dataset(spec.bundled)
        if spec.file:
            check_keywords("read", ci.read_table, spec.read, skip=1)
            if not (path := _located(spec.file, self._folders)):
                places = " or ".join(repr(str(folder)) for folder in self._folders)
                raise InputError(
                    f"The file {received(spec.file)} must exist; it is not in {places}. "
                    "--data-dir or CONVEXINF_DATA names a folder to look in."
                )
            frame = ci.read_table(path, **spec.read)
            self.log.append(f"Read {spec.file}: {describe_rows(frame)}.")
            return frame
        frames = {source: self.named(source) for source in spec.sources}
        if len(frames) == 1:
            return frames[spec.sources[0]]
        joined = align(frames, min_rows=1, keep_missing=frames)
        if joined.rows.unmatched:
            self.log.append(f"Joined {listing(frames)} as {name}; rows: {joined.rows}.")
        frame = pd.concat(joined.frames.values(), axis=1)
        if not frame.columns.is_unique:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(
                f"The tables joined in {name!r} must have distinct column names; received "
                f"{twice!r} twice. Use rename."
            )
        return frame

    def _transform(self, frame: pd.DataFrame, step: Step, name: str) -> pd.DataFrame:
        function, keywords = look_up("transformation", step.op, transforms()), step.keywords
        check_keywords(f"The transformation {step.op!r}", function, keywords, skip=1)
        keywords |= self.named_in(keywords, TABLE_KEYWORDS)
        # A table has no notes, so its warnings would otherwise be missing from the report.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ci.ConvexinfWarning)
            found = function(frame, **self.shared.accepted_by(function) | keywords)
        result = found if isinstance(found, pd.DataFrame) else found.to_frame()
        for item in caught:
            self.warn(str(item.message))
        if step.op in _LOSSES and len(result) < len(frame):
            lost = count(len(frame) - len(result), "row")
            self.log.append(f"Left out {lost} of {name}, {_LOSSES[step.op]}.")
        return result


def data_folders(folder: Path, data_dir: Path | None = None) -> list[Path]:
    """List where to look for data: a problem's own folder, then `data_dir` or CONVEXINF_DATA."""
    extra = data_dir or os.environ.get("CONVEXINF_DATA")
    return [folder, Path(extra)] if extra else [folder]


def files_named(value: Any, folders: list[Path]) -> Iterator[Path]:
    """Find every file in a specification, in its data or in a table declared where it is used."""
    if isinstance(value, dict):
        if isinstance(value.get("file"), str) and (path := _located(value["file"], folders)):
            yield path
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from files_named(item, folders)


def _located(file: str, folders: list[Path]) -> Path | None:
    return next((folder / file for folder in folders if os.path.exists(folder / file)), None)


def describe_rows(frame: pd.DataFrame) -> str:
    """Count a table's rows, with their span if they are dated."""
    dated = is_dated(frame.index) and len(frame)
    span = f" from {label(frame.index.min())} to {label(frame.index.max())}" if dated else ""
    return count(len(frame), "row") + span


def _pick_columns(frame: pd.DataFrame, spec: TableSection) -> pd.DataFrame:
    reading = frame.attrs.get("reading", {})
    dates = reading.get("date_column")
    if dates in (*spec.columns, *spec.drop, *spec.categorical) and dates not in frame:
        # A file's dates label its rows, but may also be clusters or dummies.
        years = reading["date_format"] == "YYYY"
        frame = frame.assign(**{dates: frame.index.year if years else frame.index})
    kept = [find_name("columns", name, frame.columns) for name in spec.columns]
    dropped = {find_name("drop", name, frame.columns) for name in spec.drop}
    frame = frame.iloc[:, [j for j in kept or range(frame.shape[1]) if j not in dropped]]
    if spec.rename and len(spec.rename) != frame.shape[1]:
        raise InputError(
            f"rename must have one name for each of {count(frame.shape[1], 'column')}; "
            f"received {len(spec.rename)}."
        )
    return frame.set_axis(spec.rename, axis=1) if spec.rename else frame


def _pick_rows(frame: pd.DataFrame, spec: TableSection) -> pd.DataFrame:
    whole = frame
    for key, text in (("start", spec.start), ("end", spec.end)):
        if text is None:
            continue
        if not is_dated(frame.index):
            raise InputError(f"{key} must come with a dated table; received one without dates.")
        period, local = _period(key, text), as_stamps(frame.index).tz_localize(None)
        frame = frame[local >= period.start_time if key == "start" else local <= period.end_time]
    if frame.empty:
        raise InputError(f"No data are left; the table had {describe_rows(whole)}.")
    return frame if spec.last is None else frame.iloc[-min(spec.last, len(frame)) :]


def _period(key: str, text: str) -> pd.Period:
    """Read a year, a month or a day, so that an end of 2019 includes all of 2019."""
    try:
        if text[:4].isdigit() and text[4:5] in ("", "-"):
            return pd.Period(text)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{key} must be YYYY, YYYY-MM or YYYY-MM-DD; received {received(text)}.")
