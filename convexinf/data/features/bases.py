"""Legendre and B-spline bases. The user states their range, so that no row depends on another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import in_time_order
from convexinf.data.inputs import as_array
from convexinf.deferred import interpolate
from convexinf.errors import InputError
from convexinf.options import Array, check_int, check_size


def legendre(data: Any, degree: int = 3, *, bounds: Sequence[float]) -> pd.DataFrame:
    """Evaluate the Legendre polynomials of degree 1 to `degree` at each column.

    Parameters
    ----------
    data : series or table
        One column for each variable.
    degree : int
        The highest power in a polynomial.
    bounds : (low, high)
        The values mapped to -1 and 1, such as the range of a training sample.

    Returns
    -------
    DataFrame
        Columns ``P1(name)``, ``P2(name)``, ...

    See Also
    --------
    bspline, powers

    Examples
    --------
    >>> ci.data.legendre([0, 5, 10], 2, bounds=(0, 10)).to_dict("list")
    {'P1(x)': [-1.0, 0.0, 1.0], 'P2(x)': [1.0, -0.5, 1.0]}
    """
    degree = check_int("degree", degree, 1, 100)
    ends = _increasing("bounds", bounds)
    if len(ends) != 2:
        raise InputError(f"bounds must be (low, high); received {len(ends)} numbers.")

    def basis(x: Array) -> Array:
        return np.polynomial.legendre.legvander(2 * (x - ends[0]) / np.ptp(ends) - 1, degree)

    return _expand(data, "P", degree, basis)


def bspline(data: Any, degree: int = 3, *, knots: Sequence[float]) -> pd.DataFrame:
    """Evaluate a B-spline basis at each column, without the first spline, which an intercept spans.

    Parameters
    ----------
    data : series or table
        One column for each variable.
    degree : int
        The highest power in a polynomial.
    knots : sequence of float
        Increasing, with both boundaries. Values beyond a boundary count as the boundary.

    Returns
    -------
    DataFrame
        Columns ``B1(name)``, ``B2(name)``, ...

    See Also
    --------
    legendre

    Examples
    --------
    >>> ci.data.bspline([0, 1, 3], 1, knots=[0, 1, 5]).to_dict("list")
    {'B1(x)': [0.0, 1.0, 0.5], 'B2(x)': [0.0, 0.0, 0.5]}
    """
    degree = check_int("degree", degree, 1, 20)
    points = _increasing("knots", knots)
    return _expand(data, "B", len(points) + degree - 2, lambda x: bspline_basis(x, points, degree))


def bspline_basis(x: Array, knots: Any, degree: int = 3) -> Array:
    """Return all len(knots) + degree - 1 B-splines at x, clipped to the boundary knots."""
    padded = np.pad(np.asarray(knots, dtype=float), degree, mode="edge")
    inside = np.clip(x, padded[0], padded[-1])
    return np.asarray(interpolate.BSpline.design_matrix(inside, padded, degree).toarray())


def _increasing(name: str, values: Any) -> Array:
    points = as_array(name, values)
    if len(points) < 2 or (np.diff(points) <= 0).any():
        raise InputError(f"{name} must be two or more increasing numbers; received {points}.")
    return points


def _expand(data: Any, letter: str, terms: int, basis: Callable[[Array], Array]) -> pd.DataFrame:
    frame = in_time_order("data", data, prefix="x")
    check_size("The basis", 3 * frame.size * terms)
    values = np.full((*frame.shape, terms), np.nan)
    known = frame.notna().to_numpy()
    if known.any():
        values[known] = basis(frame.to_numpy()[known])[:, 1:]
    names = [f"{letter}{k}({name})" for name in frame.columns for k in range(1, terms + 1)]
    return pd.DataFrame(values.reshape(len(frame), -1), index=frame.index, columns=names)
