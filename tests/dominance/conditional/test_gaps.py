import numpy as np
import pytest

from convexinf.dominance.conditional import gaps


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("options", [{}, {"recipe": "paper", "grid_points": 300}])
def test_compiled_and_plain_bootstraps_agree(small, run, monkeypatch, order, options):
    pytest.importorskip("numba")
    compiled = run(*small(), order=order, **options)
    monkeypatch.setattr(gaps, "has_numba", lambda: False)
    plain = run(*small(), order=order, **options)
    np.testing.assert_allclose(plain.draws.values, compiled.draws.values, atol=1e-8)
