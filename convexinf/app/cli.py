"""The command line. It imports almost nothing until a command runs, so that help is instant."""

import contextlib
import functools
import itertools
import os
import signal
import sys
import threading
import warnings
from collections.abc import Container, Iterator
from typing import Annotated, Any

import typer
from typer import Option

import convexinf as ci
from convexinf.app.commands import allocation, dominance, forecasts, general, models, risk, sorts
from convexinf.app.commands.parsing import Command, with_groups
from convexinf.errors import InputError, SolverError
from convexinf.text import printable

_COMMANDS: tuple[Any, ...] = (
    *(general.demo, general.run, general.show, general.simulate),
    *(dominance.dominance, dominance.welfare, forecasts.compare, forecasts.cspa),
    *(risk.var, risk.backtest, sorts.sorts, sorts.portfolios, sorts.fama_macbeth),
    *(allocation.allocate, models.fit, models.solvers),
)


def _root(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    """Dominance, forecast comparison, value at risk, sorts and portfolios, from your own files.

    Results go to standard output. The exit status is 0 whatever the verdict, 2 for bad input and 1
    for a failed computation.

    Example: convexinf demo
    """
    if version:
        print(f"convexinf {ci.__version__}")
        raise typer.Exit


def _command_line(words: Container[str] | None = None) -> typer.Typer:
    """Declare the commands. Flags take time, so with `words` only a command among them gets any."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_root)
    for command in _COMMANDS:
        name = command.__name__.replace("_", "-")
        runs = with_groups(command) if words is None or name in words else lambda: None
        app.command(name, cls=Command, help=command.__doc__)(runs)
    return app


def __getattr__(name: str) -> typer.Typer:
    """Give `app`, the whole command line, to those who inspect it."""
    if name != "app":
        raise AttributeError(name)
    return _command_line()


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    words = _with_latex_target(sys.argv[1:] if arguments is None else arguments)
    with warnings.catch_warnings(), _orderly_termination():
        warnings.showwarning = functools.partial(_show_warning, set())
        try:
            _command_line(words)(words, prog_name="convexinf")
        except InputError as error:
            _fail(str(error), 2)
        except (SolverError, ConnectionError, ChildProcessError) as error:
            _fail(str(error), 1)
        except MemoryError:
            _fail("The computation ran out of memory.", 1)


@contextlib.contextmanager
def _orderly_termination() -> Iterator[None]:
    """Unwind on SIGTERM as on Ctrl-C, which ends the workers and removes half-written files."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, before or signal.SIG_DFL)
        yield


def _with_latex_target(arguments: list[str]) -> list[str]:
    """Let --latex stand alone, for standard output, which typer cannot declare."""
    completed = []
    for argument, after in itertools.zip_longest(arguments, arguments[1:], fillvalue="--"):
        completed.append(argument)
        is_input = os.path.isfile(after) and not after.endswith(".tex")
        if argument == "--latex" and (after.startswith("--") or is_input):
            completed.append("-")
    return completed


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Warning: {printable(message)}", file=sys.stderr)


def _fail(message: str, status: int) -> None:
    print(f"Error: {printable(message)}", file=sys.stderr)
    raise SystemExit(status)
