"""From a fit to its tables of intervals, for the coefficients or for the fitted values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from convexinf.deferred import special
from convexinf.errors import InputError, received, warn
from convexinf.models.inference import covariance
from convexinf.models.inference.covariance import Dependence
from convexinf.models.inference.fitted import Fitted
from convexinf.models.inference.result import Inference
from convexinf.models.inference.selection import double_selection
from convexinf.models.observations import Observations, constant_name
from convexinf.models.tuning import adjustments as adjust
from convexinf.options import Array, check_size, find_name
from convexinf.programs.constraints import LinearConstraint
from convexinf.resampling import Draws
from convexinf.resampling.null import KnownLaw
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.ratios import draw_t_ratios
from convexinf.resampling.sandwich import Sandwich
from convexinf.text import count, listing

_BATCH_CELLS = 2**20
_SELECTED = (
    "The estimates are not the fit's: they come from an unpenalized regression on the targets and "
    "on the controls that predict the outcome or a target. They are valid for targets chosen "
    "before seeing the fit, if few controls matter."
)
_RELAXED = (
    "An estimate piles up on an inequality that binds, and is not normal. So the standard errors, "
    "p-values and intervals are those of the unconstrained estimate. They hold whether or not the "
    "inequalities are true."
)


def infer(fit: Fitted, how: Dependence, targets: Any, alpha: float) -> Inference:
    """Run `Fit.inference`."""
    model, data, program = fit.model, fit.data, fit.estimate.program
    p, selects = len(data.names), model.penalty is not None or bool(model.threshold)
    if selects and targets is None:
        raise InputError(
            "targets must name the columns of interest after a penalty or a threshold; received "
            "None. Ordinary standard errors would ignore the shrinkage and the selection, and be "
            "too confident. Pass targets=[...], chosen before seeing the fit, for double selection."
        )
    every = np.array([p] * model.intercept + [*range(p)])
    terms = every if targets is None else _positions(targets, fit)
    targeted = np.bincount(terms, minlength=p + 1)[:p] > 0
    check_size("X", 3 * p * (len(terms) if selects else p))
    held, binding, notes = list[LinearConstraint](), list[str](), []
    if selects:
        weights = np.ones(p) if model.penalty is None else model.penalty._weights_for(data.names)
        base = program._replace(constraints=(), weights=weights)
        steps = double_selection(base, targeted, how, fit.solver)
        notes.append(
            _SELECTED + " The model's constraints are not imposed." * bool(model.constraints)
        )
    else:
        steps = dict(fit.estimate.steps)
        held, binding = covariance.split_constraints(fit.estimate)
    if held:
        labels = listing(dict.fromkeys(item.label for item in held))
        notes.append(f"The standard errors assume that these hold exactly: {labels}.")
    if binding:
        steps["relaxed"] = covariance.relaxed(program, held, fit.solver)
        notes.append(_RELAXED)

    solved = adjust.last_step(steps)
    found = covariance.asymptotics(solved, held, how)
    error = found.error.of(1.0 * (np.arange(p + 1)[:, None] == terms))
    varying = np.append(adjust.varying_columns(program), True)[terms]
    spread = np.where(varying, error.std_error, np.nan)
    names = np.array([*data.names, constant_name(data.names)], dtype=object)
    table = coefficient_table(names[terms], found.point[terms], spread, error.df, alpha)
    if binding:
        table["estimate"] = np.append(fit.estimate.coef, fit.estimate.intercept)[terms]
    doubts = found.doubts + covariance.drift_doubt(names[terms], error.drifting)
    controls = np.isfinite(solved.program.weights) & ~targeted
    return Inference(
        table=table,
        df=pd.Series(error.df, table.index, name="df"),
        cov=how.cov,
        method=error.method,
        controls=names[:p][controls].tolist() if selects else None,
        alpha=alpha,
        rows=data.rows,
        notes=(
            *notes,
            *map(warn, doubts),
            *_caveats(names[terms], spread, error.df, how, data),
        ),
        programs={name: step.program for name, step in steps.items()},
        _fit=fit,
        _how=how,
        _found=found,
        _terms=terms,
        _error=error,
        _binding=binding,
    )


def fitted_intervals(
    fit: Fitted, how: Dependence, rows: pd.DataFrame, options: ResamplingOptions, uniform: bool
) -> pd.DataFrame:
    """Run `Fit.predict_interval`. Each row gets its own error and degrees of freedom."""
    if fit.model.penalty is not None or fit.model.threshold:
        raise InputError(
            "The model must have no penalty or threshold for intervals of fitted values, since "
            f"they would ignore the shrinkage and the selection; received {fit.model!r}."
        )
    errors = infer(fit, how, None, 0.05)
    if errors._binding:
        warn(
            f"These inequalities bind: {listing(errors._binding)}. The intervals are those of "
            "the fit without them, and need not contain the estimate."
        )
    found = errors._found
    points, codes = np.unique(np.c_[rows, np.ones(len(rows))], axis=0, return_inverse=True)
    spread, df = np.zeros((2, len(points)))
    size = max(_BATCH_CELLS // len(fit.data.y), 1)
    for start in range(0, len(points), size):
        error = found.error.of(points[start : start + size].T)
        spread[start : start + size], df[start : start + size] = error.std_error, error.df
    alpha = options.alpha
    if uniform and (varying := spread > 0).sum() > 1:
        alpha = _level_of_each(found.error, points[varying], np.median(df[varying]), options)
    table = coefficient_table(range(len(points)), points @ found.point, spread, df, alpha)
    ends = table[["estimate", "lower", "upper"]].iloc[codes.ravel()].set_axis(rows.index)
    ends["estimate"] = fit.estimate.predict(rows.to_numpy())
    if unknown := int(ends["lower"].isna().sum()):
        warn(
            f"There is no interval for {count(unknown, 'row')}: such a value rests on a single "
            "row, cluster or date of the fit, or on collinear columns."
        )
    return pd.DataFrame(fit.estimate.program.loss.inverse_link(ends.to_numpy()), *ends.axes)


def coefficient_table(
    terms: Iterable[object], estimate: Any, std_error: Any, df: Any = np.inf, alpha: float = 0.05
) -> pd.DataFrame:
    """Tabulate two-sided t-tests of zero, and intervals of level 1 - alpha.

    `df` is one number or one for each term. A standard error of zero gives no test.
    """
    estimate, std_error = np.asarray(estimate, dtype=float), np.asarray(std_error, dtype=float)
    statistic = estimate / np.where(std_error > 0, std_error, np.nan)
    df = np.minimum(df, 1e15)  # older releases of SciPy take no infinity
    margin = -special.stdtrit(df, alpha / 2) * std_error
    columns = {
        "estimate": estimate,
        "std_error": std_error,
        "statistic": statistic,
        "pvalue": 2 * special.stdtr(df, -np.abs(statistic)),
        "lower": estimate - margin,
        "upper": estimate + margin,
    }
    return pd.DataFrame(columns, index=pd.Index(list(terms), name="term"))


def _positions(targets: Any, fit: Fitted) -> Array:
    """Find the targets among the columns. A categorical column stands for all its dummies."""
    given = list(targets) if pd.api.types.is_list_like(targets) else [targets]
    if not given:
        raise InputError(f"targets must name at least one column; received {received(targets)}.")
    names = [name for item in given for name in fit.data.blocks.get(str(item), [item])]
    return pd.unique(np.array([find_name("targets", name, fit.data.names) for name in names]))


def _caveats(
    names: Array, spread: Array, df: Array, how: Dependence, data: Observations
) -> Iterator[str]:
    """Say what this covariance cannot measure, or does not allow for."""
    if (unknown := np.isnan(spread)).any():
        unit = "row" if how.groups is None else "cluster" if how.cov == "cluster" else "date"
        negative = " Or its two-way variance is negative." * (how.textbook and len(how.ways) > 1)
        yield (
            f"There is no standard error for {listing(names[unknown], 6)}: such a "
            f"coefficient rests on a single {unit}, or its column is constant or collinear."
            + negative
        )
    if how.groups is None and data.index.nlevels > 1:
        yield (
            "The row labels have several levels, as a panel's do, and these errors do not allow "
            "for that. If one unit's rows are correlated, pass its level as groups."
        )
    if how.cov != "hac":
        return
    if (brief := (df < 2) & (spread > 0)).any():
        yield (
            f"The interval is wide for {listing(names[brief], 6)}: too short a stretch of the "
            "series informs it to tell an effect from a run of correlated errors. If the errors "
            "are not autocorrelated, use robust standard errors."
        )
    if how.groups is not None:
        yield (
            "Rows that share a date may be correlated (Driscoll and Kraay, 1998). If one unit's "
            "errors stay correlated through the whole sample, pass the units as groups instead."
        )
    yield from data.check_order()


def _level_of_each(error: Sandwich, points: Array, df: float, options: ResamplingOptions) -> float:
    """Return the level of single intervals at which all hold together with chance 1 - alpha."""
    root, df = np.linalg.qr(error.joint()[0], mode="r"), round(min(df, 1e9))
    draws = Draws(draw_t_ratios(root @ points.T, df, options, _largest))
    return min(KnownLaw(df).pvalue(draws.critical_value(options.alpha)), options.alpha)


def _largest(ratios: Array) -> Array:
    return np.asarray(np.abs(ratios).max(axis=1))
