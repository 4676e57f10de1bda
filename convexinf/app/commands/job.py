"""The flags that every analysis shares, and the problem that a command writes with them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from convexinf.app.commands.delivery import deliver, execute
from convexinf.app.commands.flags import Output, Reading, Workers, pairs, passed

if TYPE_CHECKING:
    from convexinf.app.output.outcomes import Run

Spec = dict[str, Any]  # a part of a problem, as a problem file would state it


def table_from(source: Any, columns: Any = None, **keys: Any) -> Spec:
    """Declare a table made from others."""
    return {"from": source, **passed(columns=columns, **keys)}


def lag_steps(lags: int | list[int] | None) -> list[Spec]:
    """Return the steps that replace a table by its lags."""
    return [] if lags is None else [{"op": "lags", "lags": lags}, {"op": "drop_leading"}]


@dataclass(frozen=True, kw_only=True)
class Job:
    """What every analysis on the command line can set."""

    reading: Reading
    start: Annotated[str | None, Option(help="The first date: YYYY, YYYY-MM or YYYY-MM-DD.")] = None
    end: Annotated[str | None, Option(help="The last date.")] = None
    missing: Annotated[str | None, Option(help="raise (the default) or drop.")] = None
    solver: Annotated[str | None, Option(help="By default the fastest that applies.")] = None
    seed: Annotated[int | None, Option(help="Makes the resamples repeatable.")] = None
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Any other option of the procedure.")
    ] = None
    workers: Workers
    output: Output

    def file(self, path: Path, **read: Any) -> Spec:
        """Declare the table in the first file. The user's options of reading go before `read`."""
        return {"file": str(path), "read": read | self.reading.options()}

    def table(self, source: Any, columns: Any = None, **keys: Any) -> Spec:
        """Declare a table made from others, and cut to the range of dates."""
        return table_from(source, columns, start=self.start, end=self.end, **keys)

    def options(self, **others: Any) -> Spec:
        """Return a procedure's options, with those of the command that were set."""
        return passed(missing=self.missing, **others) | pairs("--option", self.option)

    def returns(self, prices: bool, *, keep_gaps: bool = False) -> list[Spec]:
        """Return the steps that turn prices into simple returns in percent, if they are prices."""
        gaps = [{"op": "drop_missing"}] * (self.missing == "drop" and not keep_gaps)
        return [*gaps, {"op": "returns", "units": "percent"}] if prices else []

    def execute(self, data: Spec, *analyses: Spec, also: Path | None = None, **top: Any) -> "Run":
        """Run the problem exactly as a problem file's. `top` has its title and the like."""
        from convexinf.app.problems.spec import Problem, validate

        top |= passed(version=1, seed=self.seed, solver=self.solver)
        problem = validate(Problem, {**top, "data": data, "analysis": [*analyses]}, "The flags")
        return execute(problem, self.workers, self.output, also=also)

    def run(self, data: Spec, analysis: Spec, also: Path | None = None, **top: Any) -> "Run":
        """Run one analysis and deliver its results. The command will `also` write a file."""
        done = self.execute(data, analysis, also=also, **top)
        deliver(done, self.output)
        return done


@dataclass(frozen=True, kw_only=True)
class SerialJob(Job):
    """A job without the flags of parallel work."""

    workers: Workers = field(default=Workers(), init=False)
