"""Whatever interface.json records must keep working. Run this file to record additions."""

import dataclasses
import inspect
import json
from pathlib import Path

import typer

import convexinf as ci
from convexinf.app.cli import app

RECORD = Path(__file__).with_name("interface.json")


def parameters(function):
    """Describe each parameter as 'name', 'name=default', with '*' in front if keyword-only."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        "*" * (p.kind is p.KEYWORD_ONLY)
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for p in found
        if p.name != "self" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("convexinf")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    # scikit-learn adds the set_*_request methods, and they change with its version.
    return sorted(name for name in names if name[0] != "_" and not name.endswith("_request"))


def interface():
    found, todo, seen = {}, [(name, getattr(ci, name)) for name in ci.__all__], set()
    for name, value in todo:
        if inspect.ismodule(value):
            todo += [(f"{name}.{item}", getattr(value, item)) for item in value.__all__]
            continue
        # Users receive results and never build them.
        built = not (inspect.isclass(value) and issubclass(value, ci.Result))
        first = id(value) not in seen
        found[name] = parameters(value) if built and first and value is not ci.Solver else []
        seen.add(id(value))
        for member in members(value) if inspect.isclass(value) and first else ():
            method = getattr(value, member, None)
            found[f"{name}.{member}"] = parameters(method) if callable(method) else []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"convexinf {name}"] = [
            "*" * p.opts[0].startswith("-") + p.opts[0] + ("" if p.required else f"={p.default!r}")
            for p in command.params
        ]
    return found


def breaks(recorded, current):
    found = []
    for name, old in recorded.items():
        new = current.get(name)
        positional = [item for item in old if not item.startswith("*")]
        if (
            new is None
            or not set(old) <= set(new)
            or new[: len(positional)] != positional
            or any("=" not in item for item in set(new) - set(old))
        ):
            found.append(name)
    return found


def test_nothing_recorded_is_broken_and_nothing_public_is_unrecorded():
    recorded, current = json.loads(RECORD.read_text()), interface()
    assert breaks(recorded, current) == []
    assert current == recorded, "record the additions: python tests/compatibility/test_interface.py"


def test_the_check_notices_each_kind_of_break():
    recorded = {"f": ["x", "y=1", "*alpha=0.05"]}
    assert not breaks(recorded, {"f": ["x", "y=1", "*new=0", "*alpha=0.05"], "g": []})
    for changed in (
        ["y=1", "x", "*alpha=0.05"],
        ["x", "y=1", "*alpha=0.1"],
        [*recorded["f"], "*z"],
    ):
        assert breaks(recorded, {"f": changed})
    assert breaks(recorded, {})


if __name__ == "__main__":
    now = interface()
    if RECORD.exists() and (broken := breaks(json.loads(RECORD.read_text()), now)):
        raise SystemExit(f"These would break users' programs: {broken}")
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(now.items())]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
