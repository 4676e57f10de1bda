"""The portfolio of least expected shortfall, as a quantile regression."""

from __future__ import annotations

import math

import numpy as np

from convexinf.errors import InputError, warn
from convexinf.options import Array, check_number, check_probability
from convexinf.programs import Program, Quantile
from convexinf.programs.constraints import LinearConstraint
from convexinf.text import count, percent


def shortfall_program(stated: Program, tau: float, min_mean: float | None) -> Program:
    """State the program whose objective is tau times the shortfall, as a positive loss.

    The least mean check loss of a return is tau times its mean less its shortfall, so a linear
    term takes the mean away. The intercept is the quantile with its sign changed.
    """
    means, limits = stated.X.mean(axis=0), stated.constraints
    if min_mean is not None:
        row = np.append(-means, [0.0, check_number("min_mean", min_mean)])
        limits += (LinearConstraint(f"mean >= {min_mean:g}", row[None], np.zeros(1, bool)),)
    regression = stated._replace(loss=Quantile(1 - tau), intercept=True, step="portfolio")
    return regression._replace(linear=-tau * means, constraints=limits)


def check_tail_share(tau: float, rows: float) -> tuple[str, ...]:
    """Require a level in the lower tail, and warn if no whole row lies below it."""
    if check_probability("tau", tau) > 0.5:
        raise InputError(
            f"tau must be the share of worst returns, at most 0.5; received {tau:g}. For a "
            f"{percent(tau)} expected shortfall, pass tau={1 - tau:.6g}."
        )
    if tau * rows > 1 - 1e-9:
        return ()
    message = f"The worst {percent(tau)} of {count(int(rows), 'row')} is less than one row, so the "
    return (warn(message + "shortfall is the single worst return."),)


def tail_means(returns: Array) -> Array:
    """Give the mean of the k worst returns, for each k."""
    return np.sort(returns).cumsum() / np.arange(1, len(returns) + 1)


def tail(returns: Array, tau: float) -> tuple[float, float]:
    """Give a sample's quantile and its expected shortfall, in which a row may count in part."""
    quantile = np.sort(returns)[max(math.ceil(tau * len(returns) - 1e-9), 1) - 1]
    return float(quantile), float(quantile + np.minimum(returns - quantile, 0).mean() / tau)
