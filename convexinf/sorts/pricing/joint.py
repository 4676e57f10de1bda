"""The test of Gibbons, Ross and Shanken (1989) that every portfolio's alpha is zero."""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import fdtrc

from convexinf.options import Array
from convexinf.resampling import Draws
from convexinf.resampling.null import decided
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import Description, TestResult, frozen
from convexinf.solvers.least_squares.direct import orthonormal_basis


@frozen
class JointAlphaTest(TestResult):
    """The Gibbons, Ross and Shanken test that all alphas are zero.

    With T periods, N portfolios and K factors, the statistic is
    ``(T - N - K) / N * a' S^-1 a / (1 + m' V^-1 m)``. Here a holds the alphas, m the factors'
    means, and S and V are the covariances of residuals and factors, both with divisor T.

    Attributes
    ----------
    pvalue : float
        From a wild bootstrap, which gives each period's residuals under the null a random sign.
        It allows for changing volatility and heavy tails, but not for autocorrelation.
    f_pvalue : float
        From the F distribution, as published. It is exact for normal errors of constant variance.
    df, degrees_of_freedom : tuple of int
        N and T - N - K. A portfolio that the others and the factors replicate is not counted.
    n_periods : int
        The periods in which every portfolio has a return.
    """

    f_pvalue: float
    degrees_of_freedom: tuple[int, int]
    n_periods: int

    @property
    def df(self) -> tuple[int, int]:
        """The F distribution's two degrees of freedom."""
        return self.degrees_of_freedom

    def _describe(self) -> Description:
        facts = [
            *self._test_facts(),
            (f"p-value from F{self.df}", self.f_pvalue),
            ("Periods", self.n_periods),
        ]
        title = "Gibbons, Ross and Shanken test"
        conclusion = self._verdict("some portfolio's alpha is not zero")
        return Description(title=title, facts=facts, conclusion=conclusion)


def joint_test(returns: Array, factors: Array, options: ResamplingOptions) -> JointAlphaTest | None:
    """Test complete returns against independent factors; None if there are too few periods."""
    n, k = factors.shape
    if n < returns.shape[1] + k + 2:
        return None
    spanned = orthonormal_basis(factors / np.linalg.norm(factors, axis=0))
    left = np.column_stack([np.ones(n), returns])
    left /= np.maximum(np.linalg.norm(left, axis=0), 1e-300)
    left -= spanned @ (spanned.T @ left)
    if np.abs(left[:, 1:]).max() < 1e-9:
        return None
    # The statistic is unchanged by recombining portfolios, so whiten their residuals once.
    residuals = orthonormal_basis(left[:, 1:])
    regressors = np.column_stack([left[:, 0] / np.linalg.norm(left[:, 0]), spanned])
    products = regressors[:, :, None] * residuals[:, None, :]
    statistic = float(_statistics(products, np.ones((1, n)))[0])
    batch = functools.partial(_flipped, products)
    cells = max(n, products[0].size)
    draws = Draws(options.draw(batch, cells=cells))
    df = residuals.shape[1], n - residuals.shape[1] - k
    return JointAlphaTest(
        **decided(statistic, draws, options.alpha),
        null="every portfolio's alpha is zero",
        f_pvalue=float(fdtrc(*df, statistic)),
        degrees_of_freedom=df,
        n_periods=n,
    )


def _flipped(products: Array, size: int, rng: np.random.Generator) -> Array:
    return _statistics(products, 2.0 * rng.integers(2, size=(size, len(products))) - 1)


def _statistics(products: Array, signs: Array) -> Array:
    """Refit the model to signed residuals, whose own cross product the signs leave unchanged."""
    n, terms, portfolios = products.shape
    sums = (signs @ products.reshape(n, -1)).reshape(-1, terms, portfolios)
    alphas, slopes = sums[:, :1], sums[:, 1:]
    cross = slopes @ alphas.transpose(0, 2, 1)
    unexplained = np.eye(terms - 1) - slopes @ slopes.transpose(0, 2, 1)
    share = (alphas**2).sum(axis=(1, 2)) + (cross * np.linalg.solve(unexplained, cross)).sum(
        axis=(1, 2)
    )
    return np.asarray(
        (n - portfolios - terms + 1) / portfolios * share / np.maximum(1 - share, 1e-15)
    )
