"""The commands that fit a declared model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.delivery import save_table
from convexinf.app.commands.flags import Alpha, File, Workers, passed
from convexinf.app.commands.job import Job, SerialJob, Spec, lag_steps, table_from
from convexinf.app.commands.saved import rolled_forecasts
from convexinf.errors import InputError
from convexinf.text import count


@dataclass(frozen=True)
class ModelFlags:
    """A model and its columns."""

    y: Annotated[str | None, Option("--y", help="The outcome's column.")] = None
    x: Annotated[
        list[str] | None, Option("--x", help="A regressor; repeat it. By default all the others.")
    ] = None
    categorical: Annotated[
        list[str] | None, Option(help="A regressor whose values are labels; repeat it.")
    ] = None
    weights: Annotated[str | None, Option(help="The column of sample weights.")] = None
    lags: Annotated[
        int | None,
        Option(help="Use this many lags of the regressors, within any --cluster of firms."),
    ] = None
    loss: Annotated[
        str | None,
        Option(help="squared, absolute, quantile, huber, expectile, logistic or poisson."),
    ] = None
    tau: Annotated[
        list[float] | None,
        Option(help="The quantile; it implies that loss. Repeat it to fit several jointly."),
    ] = None
    penalty: Annotated[
        str | None, Option(help="lasso, adaptive-lasso, elastic-net, group-lasso, scad or mcp.")
    ] = None
    strength: Annotated[str | None, Option(help="A number, bic (the default) or cv.")] = None
    constraint: Annotated[
        list[str] | None, Option(help="A linear constraint such as 'SMB >= 0'; repeat it.")
    ] = None

    def model(self) -> Spec:
        """Return the model's table."""
        loss = self.loss or ("quantile" if self.tau else None)
        try:
            strength: Any = self.strength and float(self.strength)
        except ValueError:
            strength = self.strength
        return passed(
            loss=loss,
            tau=self.tau[0] if self.tau and len(self.tau) == 1 else self.tau,
            penalty=self.penalty,
            strength=strength,
            constraints=self.constraint,
        )


@dataclass(frozen=True)
class ErrorFlags:
    """The options of a fit's inference."""

    cov: Annotated[
        str | None, Option(help="robust, hac or cluster. By default hac if the rows are dated.")
    ] = None
    cluster: Annotated[
        list[str] | None,
        Option(help="The column of clusters; implies that cov. Give two for two-way clusters."),
    ] = None
    hac_lags: Annotated[int | None, Option(help="Use Newey-West errors with these lags.")] = None
    target: Annotated[
        list[str] | None, Option(help="A regressor to give an interval after a penalty; repeat it.")
    ] = None
    test: Annotated[
        list[str] | None, Option(help="A constraint to test; repeat it to test several together.")
    ] = None
    alpha: Alpha = None
    recipe: Annotated[
        str | None, Option(help="calibrated (the default), or paper for the textbook errors.")
    ] = None


@dataclass(frozen=True)
class RollingFlags:
    """The options of forecasts out of sample."""

    window: Annotated[
        int | None, Option(help="Forecast each row from a fit to this many rows before it.")
    ] = None
    horizon: Annotated[
        int | None, Option(help="Periods ahead. --lags then start there; lag any --x yourself.")
    ] = None
    refit_every: Annotated[int | None, Option(help="Rows between fits.")] = None
    tune_every: Annotated[int | None, Option(help="Rows between choices of the strength.")] = None
    expanding: Annotated[bool, Option("--expanding", help="Keep every earlier row.")] = False
    recalibrate: Annotated[
        bool, Option("--recalibrate", help="Shift quantile forecasts by their past hits.")
    ] = False
    intercept_only: Annotated[
        bool, Option("--intercept-only", help="Roll the historical mean or quantile, a benchmark.")
    ] = False
    forecasts: Annotated[
        Path | None, Option(help="Also write the outcome and the forecasts as CSV.")
    ] = None

    def options(self) -> Spec:
        """Return the options of `rolling` that were set."""
        counts = passed(window=self.window, horizon=self.horizon, refit_every=self.refit_every)
        return counts | passed(tune_every=self.tune_every, expanding=self.expanding or None)


def fit(
    file: File,
    *,
    regression: ModelFlags,
    errors: ErrorFlags,
    rolling: RollingFlags,
    job: Job,
) -> None:
    """Fit a penalized, constrained regression, or roll it through time with --window.

    Example: convexinf fit factors.csv --y HML --penalty lasso --constraint "SMB >= 0"
    """
    rolled, clusters = rolling.window is not None, errors.cluster or []
    if not rolled and (rolling != RollingFlags() or job.workers != Workers()):
        raise InputError("The flags of rolling forecasts must come with --window; received none.")
    if errors != ErrorFlags() and (rolled or len(regression.tau or ()) > 1):
        raise InputError(
            "The flags of standard errors must come with one fit; received --window or several "
            "--tau."
        )
    if errors.cov == "cluster" and not clusters:
        raise InputError("--cov cluster must come with --cluster COLUMN; received none.")
    if errors != ErrorFlags() and regression.penalty and not errors.target:
        raise InputError(
            "--target must name the regressors of interest for standard errors after a penalty, "
            "since ordinary ones would ignore the selection; received none."
        )
    if rolling.intercept_only and (regression.x or regression.lags or regression.categorical):
        raise InputError("--intercept-only must not come with --x, --lags or --categorical.")
    procedure, first_lag = "rolling" if rolled else "fit", rolling.horizon or 1
    analysis, source = _regression(procedure, regression, job, clusters, first_lag), ""
    analysis["options"] |= rolling.options()
    if rolling.intercept_only:
        del analysis["inputs"]["X"]
    elif rolled and not regression.lags:
        source = (
            f"Each row's regressors are taken as known {count(first_lag, 'period')} before its "
            "outcome. If they were not, add --lags."
        )
    groups = clusters and job.table("file", clusters)
    asked = passed(cov=errors.cov, groups=groups, lags=errors.hac_lags, targets=errors.target)
    asked |= passed(alpha=errors.alpha, recipe=errors.recipe)
    if asked or errors.test:
        tests = [{"op": "test", "constraints": errors.test}] if errors.test else []
        analysis["then"] = [{"op": "inference", **asked}, *tests]
    if rolling.recalibrate:
        analysis["then"] = ["recalibrated"]
    done = job.run({"file": job.file(file)}, analysis, also=rolling.forecasts, source=source)
    if rolling.forecasts:
        save_table(rolling.forecasts, rolled_forecasts(done))


def solvers(
    file: Annotated[Path | None, Argument(help="By default, a lasso on bundled data.")] = None,
    *,
    regression: ModelFlags,
    job: SerialJob,
) -> None:
    """Compare the solvers on one model.

    Example: convexinf solvers --tau 0.05 --penalty lasso --strength 0.01
    """
    if file is None and regression == ModelFlags():
        regression = ModelFlags(lags=12, penalty="lasso", strength="0.1")
    if file is None and not regression.y:
        regression = replace(regression, y="Mkt-RF")
    source = {"bundled": "frenchdata"} if file is None else job.file(file)
    job.run({"file": source}, _regression("compare_solvers", regression, job))


def _regression(
    procedure: str, regression: ModelFlags, job: Job, clusters: Sequence[str] = (), ahead: int = 1
) -> Spec:
    """Describe a regression on the columns of the file, whose lags start `ahead` rows back."""
    if (y := regression.y) is None:
        raise InputError("--y must name the outcome's column; received none.")
    labels = regression.categorical or []
    if labels and regression.lags:
        raise InputError("--categorical must not come with --lags, which needs numbers.")
    columns = regression.x and list(dict.fromkeys([*regression.x, *labels]))
    # Lags of the outcome are regressors too.
    others = [y] * (not regression.lags)
    others += [name for name in (*clusters, regression.weights) if name and name not in labels]
    steps = lag_steps(regression.lags)
    if regression.lags and ahead > 1:
        steps = lag_steps(list(range(ahead, ahead + regression.lags)))
    if regression.lags and clusters:
        within = table_from("file", list(clusters))
        steps = [{"op": "lags_within", "lags": regression.lags, "clusters": within}]
    keys = {"drop": None if columns else others, "categorical": labels, "transform": steps}
    X = job.table("file", columns, **keys)
    weights = regression.weights and job.table("file", regression.weights)
    return {
        "procedure": procedure,
        "inputs": passed(X=X, y=job.table("file", y), sample_weight=weights),
        "options": job.options(),
        "model": regression.model(),
    }
