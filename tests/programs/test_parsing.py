import numpy as np
import pytest

import convexinf as ci
from convexinf.programs.parsing import parse_linear


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a + 2*b <= 1", [[1, 2, 0, -1]]),
        ("a >= b", [[-1, 1, 0, 0]]),
        ("-(a - b) / 4 ≥ -1e-1", [[0.25, -0.25, 0, -0.1]]),
        ("0 <= a <= .5 + intercept", [[-1, 0, 0, 0], [1, 0, -1, -0.5]]),
        ("a - b - 1 <= 2 * 3 * -b", [[1, 5, 0, -1]]),
        ("a / 2 / 4 <= 1 - 2 - 3", [[0.125, 0, 0, 4]]),
    ],
)
def test_inequalities_become_rows(text, rows):
    found, equal = zip(*parse_linear(text, ["a", "b"]), strict=True)
    np.testing.assert_allclose(found, rows)
    assert not any(equal)


@pytest.mark.parametrize("sign", ["=", "=="])
def test_equalities_are_marked(sign):
    [(row, equal)] = parse_linear(f"a {sign} 3", ["a"])
    assert (row.tolist(), equal) == ([1, 0, -3], True)


NAMES = ["Mkt", "RF", "Mkt-RF", "book to market", "abs(y)[t-1]", "abs(y)[t-10]", "10", "3m", "x1"]


@pytest.mark.parametrize(
    ("text", "slopes"),
    [
        ("Mkt-RF <= 0", {"Mkt-RF": 1}),
        ("Mkt - RF <= 0", {"Mkt": 1, "RF": -1}),
        ("2*book to market<=0", {"book to market": 2}),
        ("abs(y)[t-10]-abs(y)[t-1] <= 0", {"abs(y)[t-10]": 1, "abs(y)[t-1]": -1}),
        ("10 * `10` + 3 * 3m <= 0", {"10": 10, "3m": 3}),
    ],
)
def test_names_may_hold_spaces_brackets_and_signs(text, slopes):
    [(row, _)] = parse_linear(text, NAMES)
    assert row.tolist() == [slopes.get(name, 0) for name in NAMES] + [0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "name or a number"),
        ("Mkt", "must compare"),
        ("Mkt > 0", "strict"),
        ("Mkt != 0", "not one"),
        ("Mkt * RF <= 1", "linear"),
        ("1 / Mkt <= 1", "linear"),
        ("Mkt / 0 <= 1", "zero"),
        ("(Mkt <= 1", "parentheses"),
        ("Mkt <= 1 RF", "must compare"),
        ("mkt <= 1", "Did you mean 'Mkt'"),
        ("x12 <= 1", "'x12' is not one"),
        ("10 >= 0", "involve a coefficient"),
        ("Mkt <= 1e999 - 1e999", "finite"),
        ("(" * 5000 + "Mkt", "nest"),
        ("__import__('os').getcwd() <= 1", "not one"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(ci.InputError, match=message):
        parse_linear(text, NAMES)
