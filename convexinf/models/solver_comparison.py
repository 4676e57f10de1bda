"""One model, solved by many solvers."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, SolverError, received
from convexinf.models.diagnostics import excesses
from convexinf.models.model import Model, check_model
from convexinf.models.observations import observe
from convexinf.models.tuning.estimation import estimate, learn
from convexinf.options import Missing
from convexinf.programs import Program
from convexinf.solvers import Solver, available_solvers, solve
from convexinf.solvers.registry import resolve_solver

_WARM_UP_ROWS = 12
_NUMBERS = ["seconds", "compile_seconds", "solve_seconds", "objective", "gap", "violation"]
_CROSSOVER = ["crossover_seconds", "pivots"]


def compare_solvers(
    model: Model,
    X: Any,
    y: Any,
    *,
    solvers: Iterable[str | Solver] | None = None,
    sample_weight: Any = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Solve a model's penalized program with each solver, and tabulate speed and accuracy.

    Any pilot and tuned strength are found once beforehand, so all solvers get the same program:
    ``model.fit(X, y).programs["fit"]``. Each is timed once, after a warm-up on a few rows.

    Parameters
    ----------
    model : Model
    X, y, sample_weight, missing
        As for `Model.fit`.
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
    """
    model, chosen = check_model(model), _named_solvers(solvers)
    data = observe(X, y, sample_weight, missing, intercept=model.intercept)
    model = model._for_columns(data.names, data.blocks)
    base = model._program(data.X, data.y, data.names, data.sample_weight)
    penalty = model.penalty
    reweights = getattr(penalty, "reweight", 0) > 0
    if reweights or (penalty is not None and isinstance(penalty.strength, str)):
        program = estimate(model, base, None).steps["fit"].program
    else:
        program = learn(model, base, None)[0]
    program.to_cvxpy()  # a non-convex model is the user's error, and no solver's
    trials = {name: _trial(program, solver) for name, solver in chosen.items()}
    table = pd.DataFrame(list(trials.values()), pd.Index(trials, name="solver"))
    table = table.reindex(columns=["status", *_NUMBERS, "terms", "same_selection", *_CROSSOVER])
    if (solved := table["objective"].dropna()).size:
        best = trials[solved.idxmin()]
        # An exact fit has objective zero, so divide by at least a small share of the empty fit's.
        empty = program.mean_loss(np.zeros(len(data.names)), np.median(data.y) * model.intercept)
        size = max(abs(best["objective"]), 1e-6 * abs(empty)) or 1.0
        table["gap"] = (table["objective"] - best["objective"]) / size
        same = {name: trials[name]["selected"] == best["selected"] for name in solved.index}
        table["same_selection"] = pd.Series(same)
    return table.astype({"terms": "Int64", "pivots": "Int64", "same_selection": "boolean"})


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


def _trial(program: Program, solver: Solver) -> dict[str, Any]:
    few = slice(_WARM_UP_ROWS)
    small = program._replace(X=program.X[few], y=program.y[few], sample_weight=None)
    with contextlib.suppress(Exception):  # the timed run reports whatever goes wrong
        solve(small, solver=solver)
    started = time.perf_counter()
    try:
        found = solve(program, solver=solver)
    except SolverError as error:
        ran = error.status != "unsupported"
        return {"status": error.status, "seconds": time.perf_counter() - started if ran else np.nan}
    except Exception as error:  # a user's own solver may raise anything
        return {"status": f"{type(error).__name__}: {error}"}
    seconds = time.perf_counter() - started
    pivots, crossing = found.crossover or (np.nan, np.nan)
    parts = excesses(program, found.coef, found.intercept)
    return {
        "status": found.status,
        "seconds": seconds,
        "compile_seconds": found.compile_seconds,
        "solve_seconds": seconds - found.compile_seconds - np.nan_to_num(crossing),
        "crossover_seconds": crossing,
        "pivots": pivots,
        "objective": program.objective(found.coef, found.intercept),
        "violation": max((part.max(initial=0.0) for part in parts), default=0.0),
        "terms": np.count_nonzero(found.coef),
        "selected": np.flatnonzero(found.coef).tolist(),
    }
