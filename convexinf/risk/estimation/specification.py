"""The checked data and options of a CAViaR model, shared by single and rolling fits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.inputs import require_variation
from convexinf.data.returns import looks_like_prices
from convexinf.errors import InputError, received, warn
from convexinf.options import (
    Missing,
    Recipe,
    check_choice,
    check_flag,
    check_int,
    check_number,
    check_probability,
    check_recipe,
    check_size,
    find_name,
)
from convexinf.programs.constraints import Constraint, Constraints, bind_constraints
from convexinf.solvers.protocol import Solver, SolverSpec
from convexinf.solvers.registry import resolve_solver

Support = tuple[int, ...]  # positions among the terms, in order; 0 is the intercept

_SPLINE_COLUMNS = 4
_FEW_HITS = 10


@dataclass(frozen=True, eq=False)
class History:
    """Aligned, unlagged data. `form` names the transformation of y that made x, if one did."""

    y: pd.Series
    x: pd.DataFrame
    drivers: pd.DataFrame | None
    form: str | None
    rows: Rows

    @property
    def first_stage_inputs(self) -> pd.DataFrame:
        """The series that the first stage reads."""
        return self.x if self.drivers is None else self.drivers

    def warn_of_prices(self) -> tuple[str, ...]:
        """Warn if y seems to be a level, whose quantiles are no value at risk."""
        if not looks_like_prices(self.y.to_numpy()):
            return ()
        return (
            warn(
                "y is always positive and moves slowly, like a price. For value at risk, pass "
                "returns: see ci.data.returns_from_prices."
            ),
        )


@dataclass(frozen=True, eq=False)
class Specification:
    """Options for samples of one length. Terms run: intercept, lags of each column, lags of q."""

    tau: float
    p: int
    q: int
    names: tuple[str, ...]
    length: int
    burn_in: int
    first_stage_lags: int
    spline: bool
    support: Support | None
    constraints: tuple[Constraint, ...]
    stationary: bool
    margin: float
    recipe: Recipe
    solver: Solver | None

    @property
    def split(self) -> int:
        """The position of the first quantile lag."""
        return len(self.names) - self.q

    @property
    def rows(self) -> slice:
        """The rows that enter every loss after the first stage."""
        return slice(self.burn_in + self.q, self.length)

    @property
    def n(self) -> int:
        """The number of those rows."""
        return self.length - self.burn_in - self.q

    @property
    def variance(self) -> float:
        """The variance of a hit."""
        return self.tau * (1 - self.tau)

    @property
    def first_order(self) -> Support:
        """The (1,1) model: lag 1 of each regressor and of the quantile."""
        return (0, *range(1, self.split, self.p), *([self.split] if self.q else []))

    def warn_of_few_hits(self) -> tuple[str, ...]:
        """Warn if the tail holds too few observations to tell models apart."""
        if self.n * self.variance >= _FEW_HITS:
            return ()
        return (
            warn(
                f"Only about {self.n * min(self.tau, 1 - self.tau):.2g} of the {self.n:,} fitted "
                f"rows lie beyond the quantile at tau={self.tau:g}, so the selection and the "
                "standard errors are unreliable. Use a longer sample or a less extreme tau."
            ),
        )


def read_history(y: Any, regressors: Any, drivers: Any, missing: Missing) -> History:
    """Align the inputs, and build the regressors from y if they are given by name."""
    form = None
    if regressors is None or isinstance(regressors, str):
        named = "absolute" if regressors is None else regressors
        form = check_choice("regressors, if not data,", named, ("absolute", "asymmetric"))
    data = align(
        {"y": y, "regressors": None if form else regressors, "drivers": drivers},
        optional=("regressors", "drivers"),
        missing=missing,
        prefixes={"regressors": "x", "drivers": "driver"},
    )
    series = data.series("y")
    for name, frame in data.frames.items():
        require_variation(name, series if name == "y" else frame)
        for size in frame.abs().max():
            check_number(f"The largest size in {name}", size, 1e-70, 1e70)  # squares must fit
    x = transformed(series, form) if form else data.frames["regressors"]
    return History(series, x, data.frames.get("drivers"), form, data.rows)


def transformed(y: pd.Series, form: str) -> pd.DataFrame:
    """Return the size of y, whole or split by sign."""
    if form == "absolute":
        return pd.DataFrame({"abs(y)": y.abs()})
    return pd.DataFrame({"pos(y)": np.maximum(y, 0.0), "neg(y)": np.maximum(-y, 0.0)})


def specify(
    history: History,
    length: int,
    *,
    length_name: str,
    tau: float,
    p: int,
    q: int,
    first_stage: str,
    support: Any,
    constraints: Constraints,
    stationary: bool,
    margin: float,
    recipe: Recipe,
    solver: SolverSpec,
) -> Specification:
    """Check the options against one another and against samples of `length` rows."""
    tau, recipe = check_probability("tau", tau), check_recipe(recipe)
    p, q = check_int("p", p, 1, 10_000), check_int("q", q, 0, 10_000)
    spline = check_choice("first_stage", first_stage, ("lags", "bspline")) == "bspline"
    margin = check_number("margin", margin, 0)
    if margin and recipe == "paper":
        raise InputError(
            f"margin must be 0 with recipe='paper', which scores no models; received {margin:g}."
        )
    require_variation("regressors", history.x)
    if q and "q" in history.x.columns:
        raise InputError(
            "regressors must not have a column named 'q', which names the lagged quantiles; "
            "received one."
        )
    burn_in = max(math.floor(10 * math.log10(length)), p + q)
    lags = burn_in if history.drivers is None else 1
    width = history.first_stage_inputs.shape[1] * lags * (_SPLINE_COLUMNS if spline else 1)
    width = 1 + max(width, history.x.shape[1] * p + q)
    if length - burn_in - q <= width:
        raise InputError(
            f"{length_name} must have more than {width + burn_in + q:,} rows, {burn_in + q:,} to "
            f"start the lags and {width:,} for the coefficients; received {length:,}. "
            "Supply more rows, or lower p and q."
        )
    check_size("p and q", length * width)
    names = (
        "intercept",
        *(f"{column}[t-{lag}]" for column in history.x.columns for lag in range(1, p + 1)),
        *(f"q[t-{lag}]" for lag in range(1, q + 1)),
    )
    return Specification(
        tau=tau,
        p=p,
        q=q,
        names=names,
        length=length,
        burn_in=burn_in,
        first_stage_lags=lags,
        spline=spline,
        support=None if support is None else _read_support(support, names, len(names) - q),
        constraints=bind_constraints(constraints, names[1:]),
        stationary=check_flag("stationary", stationary),
        margin=margin,
        recipe=recipe,
        solver=resolve_solver(solver),
    )


def _read_support(support: Any, names: tuple[str, ...], split: int) -> Support:
    terms = [support] if isinstance(support, str) else support
    if not pd.api.types.is_list_like(terms):
        raise InputError(f"support must be a list of term names; received {received(support)}.")
    positions = sorted({0, *(find_name("support", term, names) for term in terms)})
    if positions[1:] and positions[1] >= split:
        raise InputError(
            "support must include a regressor beside lagged quantiles, which are constant "
            f"without one; received {received(support)}."
        )
    return tuple(positions)
