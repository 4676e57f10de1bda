"""The commands that fit a declared model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.flags import Common, File, Output, Reading, Workers, given
from convexinf.app.commands.running import file_table, lag_steps, run_flags, table_from
from convexinf.errors import InputError


@dataclass(frozen=True)
class Regression:
    """A model and its columns."""

    y: Annotated[str | None, Option("--y", help="The outcome's column.")] = None
    x: Annotated[
        list[str] | None, Option("--x", help="A regressor; repeat it. By default all the others.")
    ] = None
    lags: Annotated[int | None, Option(help="Use this many lags of the regressors instead.")] = None
    loss: Annotated[str | None, Option(help="squared, absolute, quantile or huber.")] = None
    tau: Annotated[float | None, Option(help="The quantile; it implies that loss.")] = None
    penalty: Annotated[str | None, Option(help="lasso, adaptive-lasso or elastic-net.")] = None
    strength: Annotated[str | None, Option(help="A number, bic (the default) or cv.")] = None
    constraint: Annotated[
        list[str] | None, Option(help="A linear constraint such as 'SMB >= 0'; repeat it.")
    ] = None

    def model(self) -> dict[str, Any]:
        """Return the model's table."""
        loss = self.loss or (None if self.tau is None else "quantile")
        try:
            strength: Any = self.strength and float(self.strength)
        except ValueError:
            strength = self.strength
        return given(
            loss=loss,
            tau=self.tau,
            penalty=self.penalty,
            strength=strength,
            constraints=self.constraint,
        )


def fit(
    file: File, *, regression: Regression, reading: Reading, common: Common, output: Output
) -> None:
    """Fit a penalized, constrained regression.

    Example: convexinf fit factors.csv --y HML --penalty lasso --constraint "SMB >= 0"
    """
    run_flags(_regression_problem("fit", file, regression, reading, common), Workers(), output)


def solvers(
    file: Annotated[Path | None, Argument(help="By default, a lasso on bundled data.")] = None,
    *,
    regression: Regression,
    reading: Reading,
    common: Common,
    output: Output,
) -> None:
    """Compare the solvers on one model.

    Example: convexinf solvers --tau 0.05 --penalty lasso --strength 0.01
    """
    if file is None and regression == Regression():
        regression = Regression(lags=12, penalty="lasso", strength="0.1")
    problem = _regression_problem("compare_solvers", file, regression, reading, common)
    run_flags(problem, Workers(), output)


def _regression_problem(
    procedure: str, file: Path | None, regression: Regression, reading: Reading, common: Common
) -> dict[str, Any]:
    """Describe a regression on the columns of a file, or of the bundled factors."""
    source = {"bundled": "frenchdata"} if file is None else file_table(file, reading.options())
    y = regression.y or ("Mkt-RF" if file is None else None)
    if y is None:
        raise InputError("--y must name the outcome's column; received none.")
    # Lags of the outcome are regressors too.
    drop = None if regression.x or regression.lags else [y]
    X = table_from(
        "file", regression.x, drop=drop, transform=lag_steps(regression.lags), **common.dates()
    )
    analysis = {
        "procedure": procedure,
        "inputs": {"X": X, "y": table_from("file", y, **common.dates())},
        "options": common.options(),
        "model": regression.model(),
    }
    return common.problem({"file": source}, [analysis])


COMMANDS = (fit, solvers)
