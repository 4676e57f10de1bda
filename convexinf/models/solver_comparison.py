"""One model, solved by many solvers."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, SolverError, received
from convexinf.models.diagnostics import excesses
from convexinf.models.joint.model import JointQuantiles
from convexinf.models.location_scale.model import LocationScale
from convexinf.models.model import Model
from convexinf.models.observations import observe
from convexinf.models.tuning.adjustments import Solved
from convexinf.models.tuning.estimation import estimate_in_time, learn
from convexinf.options import Missing, refuse_unused
from convexinf.programs import Absolute, Program
from convexinf.solvers import Solver, available_solvers, solve
from convexinf.solvers.protocol import OPTIMAL
from convexinf.solvers.registry import resolve_solver

_WARM_UP_ROWS = 12
_NUMBERS = ["seconds", "compile_seconds", "solve_seconds", "objective", "gap", "violation"]
_CROSSOVER = ["crossover_seconds", "pivots"]


def _or_a_program_alone(function: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    """Let a `Program` come without X and y, which the released signature requires of a model."""

    @functools.wraps(function)
    def call(model: Any, *data: Any, **options: Any) -> pd.DataFrame:
        absent = {"X": None, "y": None} if isinstance(model, Program) and not data else {}
        return function(model, *data, **absent | options)

    return call


@_or_a_program_alone
def compare_solvers(
    model: Model | JointQuantiles | LocationScale | Program,
    X: Any,
    y: Any,
    *,
    solvers: Iterable[str | Solver] | None = None,
    sample_weight: Any = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Solve a model's penalized program with each solver, and tabulate speed and accuracy.

    Any pilot and tuned strength are found once beforehand, so all solvers get the same program.
    Each is timed once, after a warm-up on a few rows.

    Parameters
    ----------
    model : Model, JointQuantiles, LocationScale or Program
        The program is the fit's ``programs["fit"]`` for a `Model`, and ``programs["joint"]`` for
        `JointQuantiles`. For `LocationScale`, the figures of its two lassos are added up.
    X, y, sample_weight
        As for the model's `fit`. Leave them out for a `Program`, which holds its own.
    solvers : list of str or Solver, optional
        By default all of `available_solvers()`. Use `get_solver` to give one options.

    Returns
    -------
    DataFrame
        Indexed by solver. One that fails, or cannot solve this kind of program, has its `status`
        and no objective.

        - `seconds` is elapsed time: `compile_seconds` in CVXPY, `solve_seconds` in the solver,
          and any `crossover_seconds`. Those are what OSQP and SCS need on a quantile program to get
          from their approximate answer to a certified vertex, in so many simplex `pivots`.
        - `gap` is the `objective`'s excess over the lowest, as a share of the lowest.
        - `violation` is the worst constraint's, with the data scaled to unit spread.
        - `terms` counts the selected columns, and `same_selection` tells whether they are those
          of the solver with the lowest objective.

    See Also
    --------
    solve, available_solvers

    Examples
    --------
    >>> model = ci.Model(loss=ci.Quantile(0.3), constraints="x <= 1")
    >>> table = ci.compare_solvers(model, [1, 2, 3, 4], [1, 3, 2, 8], solvers=["direct", "HIGHS"])
    >>> table["status"].to_dict()
    {'direct': 'unsupported', 'HIGHS': 'optimal'}
    """
    chosen, programs = _named_solvers(solvers), _programs(model, X, y, sample_weight, missing)
    for program in programs:
        program.to_cvxpy()  # a non-convex model is the user's error, and no solver's
    trials = {name: _trial(programs, solver) for name, solver in chosen.items()}
    table = pd.DataFrame(list(trials.values()), pd.Index(trials, name="solver"))
    table = table.reindex(columns=["status", *_NUMBERS, "terms", "same_selection", *_CROSSOVER])
    if (solved := table["objective"].dropna()).size:
        best = trials[solved.idxmin()]
        # An exact fit has objective zero, so divide by at least a small share of the empty fit's.
        first = programs[0]
        level = np.median(first.y) * (first.intercept and first.loss._of_residual)
        empty = first.mean_loss(np.zeros(len(first.names)), level)
        size = max(abs(best["objective"]), 1e-6 * abs(empty)) or 1.0
        table["gap"] = (table["objective"] - best["objective"]) / size
        same = {name: trials[name]["selected"] == best["selected"] for name in solved.index}
        table["same_selection"] = pd.Series(same)
    return table.astype({"terms": "Int64", "pivots": "Int64", "same_selection": "boolean"})


def _programs(model: object, X: Any, y: Any, sample_weight: Any, missing: Missing) -> list[Program]:
    """Return the programs on which the solvers are compared."""
    if isinstance(model, Program):
        reason = "for a Program, which holds its own data"
        refuse_unused(reason, X=X, y=y, sample_weight=sample_weight)
        refuse_unused(reason, compare_solvers, missing=missing)
        return [model]
    if isinstance(model, JointQuantiles):
        return [model.fit(X, y, sample_weight=sample_weight, missing=missing).programs["joint"]]
    if isinstance(model, LocationScale):
        refuse_unused("for LocationScale", sample_weight=sample_weight)
        steps = model.fit(X, y, missing=missing).programs
        return [steps[name] for name in steps if "lasso" in name] or list(steps.values())
    if not isinstance(model, Model):
        raise InputError(
            "model must be a Model, JointQuantiles, LocationScale or Program; received "
            f"{received(model)}."
        )
    data = observe(X, y, sample_weight, missing, intercept=model.intercept)
    model = model._for_columns(data.names, data.blocks)
    if getattr(model.penalty, "reweight", 0) or model._rule is not None:
        return [estimate_in_time(model, data, None).steps["fit"].program]
    return [learn(model, model._program(data.X, data.y, data.names, data.sample_weight), None)[0]]


def _named_solvers(solvers: Iterable[str | Solver] | None) -> dict[str, Solver]:
    given = available_solvers() if solvers is None else solvers
    listed = list(given) if pd.api.types.is_list_like(given) else [given]
    named: dict[str, Solver] = {}
    for item in listed:
        if (solver := resolve_solver(item)) is not None:  # type: ignore[arg-type]
            name, repeat = solver.name, 1
            while name in named:
                repeat += 1
                name = f"{solver.name} ({repeat})"
            named[name] = solver
    if not named or len(named) < len(listed):
        raise InputError(f"solvers must list one or more solvers; received {received(solvers)}.")
    return named


def _trial(programs: list[Program], solver: Solver) -> dict[str, Any]:
    """Solve each program, and add up the figures."""
    first, few = programs[0], slice(_WARM_UP_ROWS)
    small = first._replace(X=first.X[few], y=first.y[few], sample_weight=None)
    if not isinstance(first.X, np.ndarray):  # stacked levels, which cannot lose rows
        small = Program(np.eye(3), np.arange(3), loss=Absolute())
    with contextlib.suppress(Exception):  # the timed run reports whatever goes wrong
        solve(small, solver=solver)
    started = time.perf_counter()
    try:
        solved = [Solved(program, solve(program, solver=solver)) for program in programs]
    except SolverError as error:
        ran = error.status != "unsupported"
        return {"status": error.status, "seconds": time.perf_counter() - started if ran else np.nan}
    except Exception as error:  # a user's own solver may raise anything
        return {"status": f"{type(error).__name__}: {error}"}
    seconds = time.perf_counter() - started
    compiling = sum(one.solution.compile_seconds for one in solved)
    pivots, crossing = np.sum([one.solution.crossover or (np.nan, np.nan) for one in solved], 0)
    parts = [part for one in solved for part in excesses(one.program, one.coef, one.intercept)]
    selected = np.concatenate([one.coef for one in solved]) != 0
    return {
        "status": OPTIMAL,
        "seconds": seconds,
        "compile_seconds": compiling,
        "solve_seconds": seconds - compiling - np.nan_to_num(crossing),
        "crossover_seconds": crossing,
        "pivots": pivots,
        "objective": sum(one.program.objective(one.coef, one.intercept) for one in solved),
        "violation": np.nanmax(np.concatenate([[0.0], *parts])),
        "terms": selected.sum(),
        "selected": selected.tolist(),
    }
