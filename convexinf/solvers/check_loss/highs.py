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


def new_highs(options: dict[str, Any]) -> Any:
    """Return a quiet HiGHS with tight tolerances, and then these options."""
    highs = highspy.Highs()
    for name, value in (_SETTINGS | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(
                "The options of solver 'highs-dual' must be its own or ones that HiGHS accepts; "
                f"received {name}={value!r}."
            )
    return highs


def by_column(matrix: Any) -> tuple[int, Array, Array, Array]:
    """Return a matrix as HiGHS takes it: the count of entries, starts, positions and values."""
    if not isinstance(matrix, np.ndarray):
        matrix = matrix.tocsc()
        return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    k, n = matrix.shape
    starts = np.arange(0, n * k, k, dtype=np.int32)
    return n * k, starts, np.tile(np.arange(k, dtype=np.int32), n), matrix.T.ravel()


def starting_basis(variables: Array, rows: Array) -> Any:
    """Return the basis with these positions, which HiGHS mends if it is singular."""
    kinds, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
    statuses = np.array([kinds.kLower, kinds.kUpper, kinds.kBasic], dtype=object)
    basis.col_status, basis.row_status = statuses[variables].tolist(), statuses[rows].tolist()
    basis.valid = basis.alien = True
    return basis


def run_highs(highs: Any) -> str:
    """Solve, and return the status in lower case."""
    highs.run()
    return str(highs.modelStatusToString(highs.getModelStatus())).lower()
