"""Handing a linear program to HiGHS's simplex."""

from __future__ import annotations

from typing import Any

import numpy as np

from convexinf.deferred import highspy
from convexinf.errors import InputError
from convexinf.options import Array

LOWER, UPPER, BASIC = range(3)  # where a variable or a row is, in a basis
_SETTINGS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


def new(**options: Any) -> Any:
    """Return a quiet HiGHS with tight tolerances, and then these options."""
    highs = highspy.Highs()
    for name, value in (_SETTINGS | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(
                "The options of solver 'highs-dual' must be its own or ones that HiGHS accepts; "
                f"received {name}={value!r}."
            )
    return highs


def load(highs: Any, costs: Array, bounds: Any, matrix: Any, limits: Any) -> None:
    """Replace the model by that of minimizing ``costs @ x``.

    `bounds` holds the lower and the upper ends of x, and `limits` those of ``matrix @ x``.
    """
    (k, n), none = matrix.shape, np.zeros(0, dtype=np.int32)
    if isinstance(matrix, np.ndarray):
        starts, places = k * np.arange(n, dtype=np.int32), np.arange(n * k, dtype=np.int32) % k
        values = matrix.T.ravel()
    else:
        matrix = matrix.tocsc()
        starts, places, values = matrix.indptr[:-1], matrix.indices, matrix.data
    highs.clearModel()
    highs.addRows(k, *limits, 0, none, none, np.zeros(0))
    highs.addCols(n, costs, *bounds, len(values), starts, places, values)


def set_basis(highs: Any, variables: Array, rows: Array) -> None:
    """Start from the basis with these positions, which HiGHS mends if it is singular."""
    kinds, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
    statuses = np.array([kinds.kLower, kinds.kUpper, kinds.kBasic], dtype=object)
    basis.col_status, basis.row_status = statuses[variables].tolist(), statuses[rows].tolist()
    basis.valid = basis.alien = True
    highs.setBasis(basis)


def run(highs: Any) -> str:
    """Solve, and return the status in lower case."""
    highs.run()
    return str(highs.modelStatusToString(highs.getModelStatus())).lower()
