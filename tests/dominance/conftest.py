import pytest

from convexinf.resampling import Scheme


class Recorded(Scheme):
    """Independent rows, which it remembers."""

    def __init__(self):
        self.rows = []

    def indices(self, n, size, rng):
        self.rows.append(rng.integers(n, size=(size, n)))
        return self.rows[-1]


@pytest.fixture
def recorded():
    return Recorded()
