"""Checkpoints: a header line, then one line of JSON for each finished block of replications."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from convexinf.errors import InputError, received
from convexinf.storage import write_atomically

CHECKPOINT_FORMAT = 1
_KIND = "convexinf checkpoint"


class Checkpoint:
    """The stored part of a study. Opening it discards a last record that was cut short.

    Attributes
    ----------
    seed : int
        The stored seed, which a study without one of its own adopts.
    blocks : dict
        The replications of each finished (cell, first replication).
    """

    def __init__(self, path: Any, study: list[dict[str, Any]], seed: int, seeded: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be a path; received {received(path)}.")
        self.path, self.seed = Path(path), seed
        self.blocks: dict[tuple[int, int], list[dict[str, Any]]] = {}
        try:
            if self.path.exists() and self.path.stat().st_size:
                self._load(study, seeded)
                return
        except OSError as error:
            raise self._refusal(f"be a file that can be updated; {error.strerror}") from error
        header = {"kind": _KIND, "version": CHECKPOINT_FORMAT, "seed": seed, "cells": study}
        write_atomically(self.path, json.dumps(header) + "\n")

    def record(self, cell: int, start: int, replications: list[dict[str, Any]]) -> None:
        """Append one finished block."""
        line = json.dumps({"cell": cell, "start": start, "replications": replications})
        with self.path.open("a", encoding="utf-8", newline="\n") as file:
            file.write(line + "\n")

    def _load(self, study: list[dict[str, Any]], seeded: bool) -> None:
        with self.path.open("r+b") as file:
            self._check_header(file.readline(), study, seeded)
            end = file.tell()
            lines = file.readlines()
            for number, line in enumerate(lines, 2):
                block = _parse_block(line)
                if block is None and number <= len(lines):
                    raise self._refusal(f"be intact; received a damaged record on line {number}")
                if block is not None:
                    self.blocks[block["cell"], block["start"]] = block["replications"]
                    end += len(line)
            file.truncate(end)

    def _check_header(self, line: bytes, study: list[dict[str, Any]], seeded: bool) -> None:
        header = _parse(line)
        if header.get("kind") != _KIND or not isinstance(header.get("seed"), int):
            raise self._refusal("be new or written by simulate; received some other file")
        if header.get("version") != CHECKPOINT_FORMAT:
            version = received(header.get("version"))
            raise self._refusal(f"have version {CHECKPOINT_FORMAT}; received version {version}")
        if seeded and header["seed"] != self.seed:
            raise self._refusal(f"come from seed {self.seed}; received seed {header['seed']}")
        if header.get("cells") != study:
            raise self._refusal(
                "come from the same functions, settings and number of replications; "
                "received one from a different study"
            )
        self.seed = header["seed"]

    def _refusal(self, rule: str) -> InputError:
        return InputError(f"checkpoint {str(self.path)!r} must {rule}. Choose another path.")


def _parse(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line) if line.endswith(b"\n") else None
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _parse_block(line: bytes) -> dict[str, Any] | None:
    block = _parse(line)
    replications = block.get("replications")
    valid = (
        isinstance(block.get("cell"), int)
        and isinstance(block.get("start"), int)
        and isinstance(replications, list)
        and all(
            isinstance(item, dict) and item.keys() & {"values", "error"} for item in replications
        )
    )
    return block if valid else None
