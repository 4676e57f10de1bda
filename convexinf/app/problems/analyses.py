"""Running a problem: the one path from a specification to its results."""

from __future__ import annotations

import functools
import inspect
import re
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import convexinf as ci
from convexinf.app.output.outcomes import Outcome, Run, TableResult
from convexinf.app.problems.groups import argument_names, sample_arguments
from convexinf.app.problems.keywords import build_model, check_keywords, look_up, with_objects
from convexinf.app.problems.spec import Analysis, Problem
from convexinf.app.problems.tables import Tables
from convexinf.errors import InputError
from convexinf.resampling import Scheme
from convexinf.results import Result
from convexinf.text import count

PROCEDURES = (
    *("fit", "rolling", "path", "compare_solvers"),
    *("dominance_test", "almost_dominance_test", "lorenz_dominance_test", "dominance_table"),
    *("restricted_dominance_test", "welfare_indices"),
    *("conditional_dominance_test", "rolling_conditional_dominance"),
    *("cspa_test", "superior_set", "spa_test", "model_confidence_set", "compare_forecasts"),
    *("diebold_mariano_test", "clark_west_test", "giacomini_white_test"),
    *("caviar", "risk_forecast", "backtest", "risk_report"),
    *("forecast_table", "fluctuation_test"),
    *("dominating_portfolio", "min_shortfall_portfolio", "rolling_portfolio"),
    *("rolling_betas", "beta_sorts", "portfolio_sorts", "fama_macbeth", "predictive_r2"),
)
_FOLLOW_UPS = (
    *("bootstrap", "inference", "test", "zero_test", "high_minus_low_test", "monotonicity_test"),
    *("butterfly_test", "shape_fit", "with_variance", "alphas", "recalibrated"),
)
_RUN_WIDE = {"rng": "the key seed", "n_jobs": "--n-jobs", "progress": "a terminal"}
_PRICE = re.compile(r"^(adj(usted)?[ ._]*)?(close|open|high|low|last|price)$", re.IGNORECASE)


def run_problem(problem: Problem, folders: list[Path], n_jobs: int | None = None) -> Run:
    """Build the tables and run every analysis. Relative file names start from `folders`."""
    seed = secrets.randbelow(10**9) if problem.seed is None else problem.seed
    run_wide = {"rng": seed, "solver": problem.solver, "n_jobs": n_jobs, "progress": True}
    tables = Tables(problem.data, folders, **run_wide)
    # A slip in the last analysis should not wait for the first to finish.
    calls = [_prepare(analysis, tables) for analysis in problem.analysis]
    outcomes = []
    for analysis, call in zip(problem.analysis, calls, strict=True):
        inputs = sample_arguments(analysis, tables.build)
        inputs |= _named_as_returns(analysis, inputs, tables)
        _check_selection(analysis, tables)
        result = call(**inputs)
        if isinstance(result, pd.DataFrame):
            result = _solver_table(result)
        later = _follow_up(analysis, result, tables)
        if later and later[0].procedure == "recalibrated":  # it stands in for the plain forecasts
            result = later.pop(0).result
        if asked := [item.result for item in later if item.procedure == "inference"]:
            result = result._printing(asked[0])
        outcomes.append(Outcome(analysis.title, analysis.procedure, _used(call, inputs), result))
        outcomes += later
    for message in tables.shared.unused():
        tables.warn(message)
    return Run(
        problem.title,
        outcomes,
        source=problem.source,
        seed=seed,
        solver=problem.solver,
        specification=problem.model_dump(by_alias=True, exclude_defaults=True),
        notes=tables.log,
    )


def _prepare(analysis: Analysis, tables: Tables) -> functools.partial[Any]:
    name, options = analysis.procedure, with_objects(analysis.options)
    look_up("procedure", name, dict.fromkeys(PROCEDURES))
    function: Callable[..., Any]
    if name in ("fit", "rolling", "path"):
        model = build_model(analysis.model)
        if not hasattr(model, name):
            raise InputError(f"model must be a plain regression: {model!r} has no path.")
        function = getattr(model, name)
    else:
        function = getattr(ci, name)
        if analysis.model is not None or name == "compare_solvers":
            options["model"] = build_model(analysis.model)
    for key in options.keys() & _RUN_WIDE:
        raise InputError(f"options must not set {key}, which comes from {_RUN_WIDE[key]}.")
    inputs = argument_names(analysis)
    for key in options.keys() & inputs:
        raise InputError(f"{key} must be among either the inputs or the options; received both.")
    if name == "rolling" and "X" not in inputs:
        options["X"] = None  # the intercept alone
    check_keywords(f"The procedure {name!r}", function, [*sorted(inputs), *options])
    return functools.partial(function, **tables.shared.accepted_by(function) | options)


def _named_as_returns(analysis: Analysis, inputs: dict[str, Any], tables: Tables) -> dict[str, Any]:
    """Stop showing a series of returns under a price's name. Tables and saved files keep theirs."""
    return {
        key: inputs[key].rename(columns=lambda name: _PRICE.sub(r"\g<0> return", str(name)))
        for key in analysis.inputs.keys() & inputs.keys() & {"x", "y", "benchmark"}
        if inputs[key].shape[1] == 1
        and not analysis.procedure.startswith("rolling")
        and any(step.op == "returns" for step in tables.steps(analysis.inputs[key]))
    }


def _check_selection(analysis: Analysis, tables: Tables) -> None:
    """Warn if `select` cut a survey's design. Only the user knows a subgroup from a wave."""
    parts = ("clusters", "strata")
    designs = [spec for name, spec in analysis.inputs.items() if name.endswith(parts)]
    strata = [spec.columns for name, spec in analysis.inputs.items() if name.endswith("strata")]
    if (groups := analysis.groups) and (groups.clusters or groups.strata):
        designs, strata = [groups.table], [[groups.strata or ""]]
    for step in (step for spec in designs for step in tables.steps(spec) if step.op == "select"):
        if [column := step.keywords["column"]] not in strata:  # whole strata can go
            tables.warn(
                f"select drops rows by {column!r} before the survey's design is read, so the "
                "standard errors lose the clusters and strata outside them. That is right only for "
                "whole surveys or strata. For a subgroup keep every row: name it in groups, with "
                "by and keep and the option sampling = 'joint', or give the others weight zero."
            )


def _follow_up(analysis: Analysis, result: Result, tables: Tables) -> list[Outcome]:
    methods = {name: getattr(result, name) for name in _FOLLOW_UPS if hasattr(result, name)}
    outcomes = []
    for step in analysis.then:
        method = look_up(f"follow-up to {analysis.procedure}", step.op, methods)
        check_keywords(f"The follow-up {step.op!r}", method, step.keywords)
        keywords = with_objects(step.keywords)
        inputs = tables.named_in(keywords, ("factors", "predictors", "groups"))
        options = {name: value for name, value in keywords.items() if name not in inputs}
        call = functools.partial(method, **tables.shared.accepted_by(method) | options)
        outcomes.append(Outcome("", step.op, _used(call, inputs), call(**inputs)))
        if isinstance(errors := outcomes[-1].result, ci.models.Inference):
            methods["test"] = errors.test
    return outcomes


def _used(call: functools.partial[Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return every option of the call that can affect its answer, defaults included."""
    parameters = inspect.signature(call).parameters
    skipped = {*inputs, "progress", "n_jobs"}
    used = {name: item.default for name, item in parameters.items() if name not in skipped}
    return {name: repr(item) if isinstance(item, Scheme) else item for name, item in used.items()}


def _solver_table(table: pd.DataFrame) -> TableResult:
    solved = table[table["status"] == "optimal"]
    conclusion = "No solver reached the optimum."
    if len(solved):
        fastest = solved["seconds"].idxmin()
        conclusion = f"{count(len(solved), 'solver')} reached an optimum, {fastest} the soonest."
    return TableResult(
        title="Solver comparison",
        table=table,
        caption="Solvers",
        conclusion=conclusion,
        bars="seconds",
    )
