import numpy as np
import pytest

import convexinf as ci
from convexinf.compiled import has_numba


@pytest.fixture(params=["simplex", "highs-dual"])
def make(request):
    """Builds each solver without its fallback, so that neither can hide behind the other."""
    if request.param == "simplex" and not has_numba():
        pytest.skip("numba is not installed")
    own = {"fallback": False} if request.param == "simplex" else {}
    return lambda **options: ci.get_solver(request.param, **own, **options)


@pytest.fixture
def random_program():
    return draw_program


def draw_program(seed):
    """Mixes ties, dummies, weights, units, wide designs, and redundant or conflicting limits."""
    rng = np.random.default_rng(seed)
    n, p = [(60, 4), (90, 7), (12, 20)][seed % 3]
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    if seed % 4 == 1:
        X[:, :3] = np.eye(3)[rng.integers(0, 3, n)]
    y = X[:, 0] - 2 * X[:, 1] + rng.standard_t(3, n)
    if seed % 4 in (1, 2):
        X, y = np.round(X), np.round(y)
    units = 10.0 ** rng.integers(-3, 4, p)
    term = [f"{unit} * x{j + 1}" for j, unit in enumerate(units)]
    cap = np.quantile(y, 0.6)
    pool = [
        f"{term[1]} >= 0",
        f"-0.5 <= {term[0]} <= 0.5",
        f"{term[0]} + {term[2]} == 1",
        f"2 * {term[0]} + 2 * {term[2]} == 2",
        f"{term[0]} + {term[2]} <= 1",
        f"{term[3]} - {term[1]} + intercept >= 3",
        f"{term[2]} <= 0",
        lambda b: b.all >= 0,
        lambda b: b.fitted <= cap,
        lambda b: b.all[1:] @ units[1:] == 0.3,
    ]
    return ci.Program(
        X * units,
        y,
        loss=ci.Absolute() if seed % 7 == 0 else ci.Quantile(rng.choice([0.05, 0.3, 0.5, 0.9])),
        penalty=ci.Lasso(rng.choice([0.005, 0.05, 50.0])) if p > n or seed % 2 else None,
        constraints=[pool[i] for i in rng.choice(10, rng.integers(1, 7), replace=False)],
        intercept=seed % 5 > 0,
        sample_weight=rng.integers(0, 4, n) if seed % 5 in (0, 3) else None,
    )
