"""A design for the dominance tests on household surveys."""

from typing import Any

import numpy as np
from scipy import special

from convexinf.options import Array, Seed, check_choice, check_int, check_number, check_rng
from convexinf.simulation.sample import Sample

_SPREAD = 0.6  # of log income, which gives a Gini coefficient of 0.33
# Of its variance, from the stratum, the household and the person.
_SHARES = np.sqrt([0.2, 0.6, 0.2])


def survey_households(
    *,
    rng: Seed = None,
    households: int = 200,
    members: int = 3,
    n_strata: int = 1,
    tilt: float = 0.5,
    growth: float = 0.0,
    inequality: float = 1.0,
    ignore: str | None = None,
) -> Sample:
    """Draw two independent surveys of lognormal incomes, with informative weights.

    Parameters
    ----------
    rng : int, SeedSequence or Generator, optional
    households : int
        In each survey, spread evenly over the strata.
    members : int
        The mean size of a household: one more than a Poisson number.
    n_strata : int
        Equal parts of the population, from the poorest to the richest.
    tilt : float
        x's survey favours poor households and y's rich ones, so that their own components of
        income are off by this many standard deviations. The weights undo that. A negative tilt
        reverses it.
    growth : float
        Added to the log incomes of x. Below 0, x does not dominate y.
    inequality : float
        Multiplies the spread of x's log incomes. Above 1, x is the less equal.
    ignore : {"weights", "clusters"}, optional
        Withhold the weights, or the households and strata, from the test.

    Returns
    -------
    Sample
    """
    generator, n_strata = check_rng(rng), check_int("n_strata", n_strata, 1, 10_000)
    households = check_int("households", households, 2 * n_strata, 10**6)
    members = check_int("members", members, 1, 100)
    tilt = check_number("tilt", tilt, -3, 3)
    x, y = (_survey(generator, households, members, n_strata, sign * tilt) for sign in (-1, 1))
    spread = _SPREAD * check_number("inequality", inequality, 0, 10)
    data: dict[str, Any] = {
        "x": np.exp(check_number("growth", growth, -10, 10) + spread * x["score"]),
        "y": np.exp(_SPREAD * y["score"]),
        "sampling": "independent",
    }
    withheld = {None: (), "weights": ("weights",), "clusters": ("clusters", "strata")}
    for name in ("weights", "clusters", "strata"):
        if name not in withheld[check_choice("ignore", ignore, withheld)]:
            data[name] = x[name], y[name]
    return Sample(data, {"growth": growth, "inequality": inequality})


def _survey(
    rng: np.random.Generator, households: int, members: int, n_strata: int, tilt: float
) -> dict[str, Array]:
    strata = np.arange(households) % n_strata
    region = special.ndtri((strata + rng.random(households)) / n_strata)
    own = rng.normal(tilt, 1, households)
    weights = np.exp(-tilt * own) / np.bincount(strata)[strata]
    rows = np.repeat(np.arange(households), 1 + rng.poisson(members - 1, households))
    score = _SHARES @ [region[rows], own[rows], rng.standard_normal(len(rows))]
    return {"score": score, "weights": weights[rows], "clusters": rows, "strata": strata[rows]}
