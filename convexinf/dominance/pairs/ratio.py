"""The exact share of the area between two curves that lies on the wrong side."""

import math
from typing import Any

import numpy as np

from convexinf.dominance.pairs.curves import (
    OutcomeGrid,
    Support,
    cleaned,
    find_support,
    rounding_error,
)
from convexinf.dominance.pairs.request import Ends, Periods, Request, Sampling, Survey, check_order
from convexinf.dominance.pairs.samples import Samples, check_outcomes, read_pair
from convexinf.errors import warn
from convexinf.options import Array, Missing, check_size, default


def violation_ratio(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    support: Ends = None,
    weights: Any = None,
    sampling: Sampling | None = None,
    horizon: int = default(1),
    units: str | None = None,
    missing: Missing = "raise",
    missing_codes: Any = None,
) -> float:
    """Measure how far the sample x is from dominating the sample y.

    With F_m(t) = mean((t - X)^(m-1) 1(X <= t)) / (m-1)! and D = F_m of x minus F_m of y, the ratio
    is the integral of max(D, 0) over the integral of ``|D|``. It is exact: there is no grid.

    Parameters
    ----------
    x, y : series
        Outcomes, of which more is better.
    order : int
        m, from 1 to 20.
    support : (low, high), optional
        The range of integration. An end left as None is that of the pooled data. From order 2 on
        the ratio depends on `high`, which may be a highest poverty line.
    weights, sampling, horizon, units, missing_codes
        As in `dominance_test`. Paired series are first cut to their common rows.

    Returns
    -------
    float
        0 if x dominates y in the sample, 1 if y dominates x, and NaN if their distributions are
        equal.

    See Also
    --------
    almost_dominance_test : Tests whether the population's ratio is at most epsilon.

    References
    ----------
    Leshno, M. and Levy, H. (2002). Preferred by "all" and preferred by "most" decision makers:
    almost stochastic dominance. Management Science 48, 1074-1085.

    Examples
    --------
    A bet on 0 or 5 against a sure 1 loses an area of 0.5 and gains one of 2.

    >>> round(ci.violation_ratio([0, 5], [1, 1]), 3)
    0.2
    """
    order = check_order(order)
    survey, periods = Survey(sampling, weights), Periods(horizon, units)
    request = Request(survey, periods, missing=missing, missing_codes=missing_codes)
    pair = read_pair(x, y, request, min_rows=1)
    check_outcomes(pair.given, False, request, None)  # only compounding joins rows here
    lost = pair.rows.unmatched
    for note in (*pair.notes, *([f"The ratio uses the common rows: {pair.rows}."] if lost else [])):
        warn(note)
    return exact_ratio(pair, order, find_support(pair, support))


def exact_ratio(pair: Samples, order: int, support: Support) -> float:
    """Split D at every observation and every root, and add up the signed areas."""
    check_size("x and y", 12 * (order + 1) * sum(map(len, pair.values)))
    unit = [support.to_unit(values) for values in pair.values]
    grid = OutcomeGrid(np.concatenate([*unit, [1.0]]).clip(0, 1), support.rounding)
    both = zip(unit, pair.designs, strict=True)
    first, second = (grid.integrate(grid.sums(v, order, design.shares)) for v, design in both)
    error, _ = rounding_error(first[0] + second[0], first[1] + second[1], support.rounding)
    starts, widths = cleaned(first[0] - second[0], error)[:, 0, :-1], grid.widths
    # Once the curve of one order keeps its sign on a piece, the next has at most one root there.
    for m in range(2, order + 1):
        crossing = np.flatnonzero(np.sign(starts[m - 1]) * _advance(starts[:m], widths) < 0)
        roots = _bisect(starts[:m, crossing], widths[crossing])
        restarts = np.array([_advance(starts[: k + 1, crossing], roots) for k in range(order)])
        restarts[m - 1] = 0.0
        starts, widths = np.hstack([starts, restarts]), np.append(widths, widths[crossing] - roots)
        widths[crossing] = roots
    areas = _advance(np.vstack([starts, np.zeros_like(widths)]), widths)
    total = np.abs(areas).sum()
    return float(np.maximum(areas, 0).sum() / total) if total > 0 else math.nan


def _advance(starts: Array, steps: Array) -> Array:
    """Evaluate the last of a stack of curves, each the integral of the one before, a step on."""
    value = starts[0]
    for k in range(1, len(starts)):
        value = starts[k] + value * steps / (len(starts) - k)
    return value


def _bisect(starts: Array, widths: Array) -> Array:
    below, step = np.zeros_like(widths), widths
    for _ in range(52 if len(widths) else 0):
        step = step / 2
        below = below + step * (np.sign(starts[-1]) * _advance(starts, below + step) > 0)
    return below
