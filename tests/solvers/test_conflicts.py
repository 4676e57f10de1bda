import cvxpy as cp
import numpy as np
import pytest

import convexinf as ci

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(40, 4)) * [1, 1e3, 1e-3, 1], RNG.normal(size=40)


def ball(b):
    return cp.norm(b.all) <= 0.5


def message(constraints, **options):
    with pytest.raises(ci.SolverError, match="is infeasible") as caught:
        ci.solve(ci.Program(X, Y, constraints=constraints, names=list("abcd"), **options))
    assert caught.value.status == "infeasible"
    return str(caught.value).partition("all its constraints.")[2]


@pytest.mark.parametrize("loss", [ci.Squared(), ci.Quantile(0.3)])
@pytest.mark.parametrize(
    ("constraints", "named"),
    [
        (["c <= 1", "a >= 1", "b >= 0", "d == 2", "a + b <= 0"], [1, 2, 4]),
        (["a >= 1", "b >= 0", "a + b <= 0", "c >= 1", "c <= 0"], [3, 4]),
        (["a >= 0", "1 <= d <= 0"], [1]),
        (["b >= 0", ball, "a >= 1"], [1, 2]),
    ],
)
def test_a_smallest_set_of_conflicting_constraints_is_named(constraints, named, loss):
    text = message(constraints, loss=loss)
    labels = [repr(getattr(item, "__name__", item)) for item in constraints]
    assert [i for i, label in enumerate(labels) if label in text] == named


def test_a_conflict_with_a_dropped_column_names_the_column():
    text = message(["b >= 0", "a >= 1"], penalty=ci.Lasso(0.1, weights={"a": np.inf}))
    assert text == " This one cannot hold, with a left out of the model: 'a >= 1'."
