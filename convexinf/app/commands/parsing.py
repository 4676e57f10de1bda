"""Between typer and a command: groups of flags, flags given twice, and the words of errors."""

import inspect
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass, make_dataclass
from typing import Any

from typer.core import TyperCommand, TyperOption

from convexinf.app.commands.flags import pairs
from convexinf.errors import InputError, warn

_BY_NAME = ("--option", "--read")  # these take NAME=VALUE, once for each name
_REWORDING = {
    r"^(In '\w+': )+": "",
    r"^(columns|drop) must name": "The flags must name",
    r"^([xy]) must be a single series": r"The flags must choose one column as \1",
    r"n_resamples=": "--n-resamples ",
    r"missing='drop'": "--missing drop",
    r"--data-dir or CONVEXINF_DATA": "CONVEXINF_DATA",
}


def with_groups(command: Callable[..., None]) -> type:
    """List a command's flags, with those of its dataclass parameters, as one class that runs it.

    Typer reads one flat signature, and a dataclass has a true one.
    """
    fields: list[Any] = [
        (p.name, p.annotation) if p.default is p.empty else (p.name, p.annotation, p.default)
        for p in _flags(command)
    ]
    namespace = {"__doc__": command.__doc__, "__post_init__": lambda flags: _call(command, flags)}
    return make_dataclass(command.__name__, fields, namespace=namespace, kw_only=True)


def _flags(function: Any) -> Iterator[inspect.Parameter]:
    for p in inspect.signature(function).parameters.values():
        yield from _flags(p.annotation) if is_dataclass(p.annotation) else [p]


def _call(function: Any, flags: Any) -> Any:
    values = {
        name: _call(p.annotation, flags) if is_dataclass(p.annotation) else getattr(flags, name)
        for name, p in inspect.signature(function).parameters.items()
    }
    return function(**values)


class Command(TyperCommand):
    """A command that tells of each value that a later one replaces, and speaks of flags."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse as usual, and then warn."""
        flags = {
            flag: item.multiple
            for item in self.params
            if isinstance(item, TyperOption) and not item.is_flag
            for flag in item.opts
        }
        values = _single_values(args, flags)
        rest = super().parse_args(ctx, args)
        for flag, (*earlier, last) in values.items():
            if dropped := [value for value in dict.fromkeys(earlier) if value != last]:
                warn(
                    f"{flag} takes one value, so {last!r} is used and "
                    f"{', '.join(map(repr, dropped))} dropped."
                )
            name = flag.partition(" ")[2]
            if (own := "--" + name.replace("_", "-")) in values:
                warn(f"{own} and {flag} set the same thing, and only one is used. Give only one.")
        # A command lags its tables by the horizon, so it must know the one that the procedure gets.
        horizon = pairs("--option", ctx.params.get("option")).get("horizon")
        if "horizon" in ctx.params and isinstance(horizon, int):
            ctx.params["horizon"] = horizon
        return rest

    def invoke(self, ctx: Any) -> Any:
        """Reword the errors of an analysis for someone who wrote no problem file and no Python."""
        try:
            return super().invoke(ctx)
        except InputError as error:
            message = str(error)
            for pattern, words in _REWORDING.items() if "option" in ctx.params else ():
                message = re.sub(pattern, words, message)
            raise InputError(message) from error


def _single_values(args: list[str], repeatable: dict[str, bool]) -> dict[str, list[str]]:
    """Collect every value given to each flag, or NAME of a flag, that keeps only its last."""
    found: dict[str, list[str]] = {}
    words = itertools.takewhile(lambda word: word != "--", args)
    for word in words:
        flag, equals, value = word.partition("=")
        if flag not in repeatable:
            continue
        value = value if equals else next(words, "")
        if flag in _BY_NAME:
            name, _, value = value.partition("=")
            flag += " " + name.strip().replace("-", "_")
        if not repeatable.get(flag):
            found.setdefault(flag, []).append(value)
    return found
