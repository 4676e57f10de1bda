"""Files stored by earlier releases. Never edit one; add a folder for a new format version."""

import json
import shutil
from pathlib import Path

import pytest

from convexinf.app.cli import main

STORED = Path(__file__).with_name("version_1")


def run(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main([*map(str, arguments), "--json"])
    return json.loads(capsys.readouterr().out)


def keys(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        return {path}.union(*(keys(item, path) for item in value))
    return {path}


def test_problem_file_runs_and_its_json_keeps_every_key(capsys):
    stored, now = (
        json.loads((STORED / "result.json").read_text()),
        run(capsys, "run", STORED / "problem.toml"),
    )
    assert stored.pop("libraries").keys() - {"numba"} <= now["libraries"].keys()
    assert keys(stored) <= keys(now)
    old, new = (document["analyses"][0]["result"] for document in (stored, now))
    assert new["coef"]["data"] == pytest.approx(old["coef"]["data"], abs=1e-6)
    old, new = (document["analyses"][-1]["result"] for document in (stored, now))
    assert new["statistic"] == pytest.approx(old["statistic"])


def test_checkpoint_resumes(capsys, tmp_path):
    path = Path(shutil.copy(STORED / "study.jsonl", tmp_path))
    stored = path.read_text()
    resumed = run(capsys, "simulate", STORED / "study.toml", "--checkpoint", path)
    assert path.read_text().startswith(stored)
    assert path.read_text().count("\n") == stored.count("\n") + 1
    assert resumed["analyses"] == run(capsys, "simulate", STORED / "study.toml")["analyses"]
