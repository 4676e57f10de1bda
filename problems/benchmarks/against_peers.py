"""Each row does the same work in convexinf and in a peer, and compares the answers first."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from measuring import Table, Timing, figure, timed, timed_in_r

import convexinf as ci

TAU = 0.05
Row = tuple[str, ...]
Peer = Callable[[], Timing]


def compare(
    work: str,
    ours: Timing,
    peers: dict[str, Peer],
    difference: Callable[[Any], float],
    target: float | None,
    tolerance: float = 1e-5,
) -> Row:
    """Set our time beside that of the fastest peer whose answer is within `tolerance` of ours."""
    found, absent = {}, []
    for name, peer in peers.items():
        try:
            timing = peer()
            found[name] = timing, difference(timing.value)
        except ModuleNotFoundError:
            absent.append(name.split(",")[0])
    goal, missing = "" if target is None else f"{target:.3g}", ", ".join(dict.fromkeys(absent))
    if not found:
        return work, missing, "", str(ours), "absent", "", goal, ""
    name = min(found, key=lambda n: (not found[n][1] <= tolerance, found[n][0].seconds))
    timing, gap = found[name]
    ratio = timing.seconds / ours.seconds
    verdict = "" if target is None else "met" if ratio >= target else "**missed**"
    if not gap <= tolerance:
        verdict = "**answers differ**"
    name += f" ({missing} absent)" if absent else ""
    return work, name, f"{gap:.0e}", str(ours), str(timing), figure(ratio), goal, verdict


def regression(n: int, p: int, correlation: float = 0.25) -> tuple[np.ndarray, np.ndarray]:
    """Draw standardized, equally correlated columns, five that matter, and t(4) noise."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + (correlation / (1 - correlation)) ** 0.5 * rng.normal(size=(n, 1))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, X[:, :5] @ [1, -1, 0.5, -0.5, 0.25] + rng.standard_t(4, n)


def objective_gap(program: ci.Program, strengths: Any, ours: Any) -> Callable[[Any], float]:
    """Compare two paths, with the intercept first in each row, by their objectives.

    A row of NaN is a strength that was not timed.
    """

    def objectives(path: Any) -> np.ndarray:
        pairs = zip(np.atleast_2d(path), strengths, strict=True)
        return np.array([program.objective(row[1:], row[0], level) for row, level in pairs])

    return lambda theirs: np.nanmax(np.abs(objectives(theirs) / objectives(ours) - 1))


def timed_path(model: ci.Model, X: Any, y: Any, strengths: Any, solver: str | None) -> tuple:
    model.path(X[:100], y[:100], strengths[:2], solver=solver)  # loads the solver
    ours = timed(lambda: model.path(X, y, strengths, solver=solver))
    program = ci.Program(X, y, loss=model.loss, penalty=model.penalty)
    path = np.column_stack([ours.value.intercept, ours.value.coef])
    return ours, objective_gap(program, strengths, path)


def quantile_path(n: int, p: int) -> Iterator[Row]:
    from sklearn.linear_model import QuantileRegressor

    X, y = regression(n, p)
    model = ci.Model(loss=ci.Quantile(TAU), penalty=ci.Lasso(1.0, standardize=False))
    top = np.abs((TAU - (y < np.quantile(y, TAU))) @ X).max() / n
    strengths = top * np.geomspace(1, 1e-3, 30)

    def scikit_learn() -> np.ndarray:
        path = np.full((len(strengths), p + 1), np.nan)
        for i in range(step // 2, len(strengths), step):  # each of its fits starts afresh
            fit = QuantileRegressor(quantile=TAU, alpha=strengths[i]).fit(X, y)
            path[i] = fit.intercept_, *fit.coef_
        return path

    step = 1 if n < 5000 else 5
    scikit = {"scikit-learn": functools.cache(lambda: timed(scikit_learn).times(step))}
    quantreg = {
        f"quantreg, {method}": functools.partial(timed_in_r, method, X, y, strengths, TAU)
        for method in ("fn", "br")
    }
    work = f"Quantile lasso, 30 strengths, {n:,} x {p}"
    if "simplex" in ci.available_solvers():
        ours, gap = timed_path(model, X, y, strengths, "simplex")
        yield compare(f"{work}, simplex", ours, quantreg, gap, 15)
        yield compare(f"{work}, simplex", ours, scikit, gap, 400)
    else:
        yield f"{work}, simplex", "", "", "numba absent", "", "", "", ""
    ours, gap = timed_path(model, X, y, strengths, "highs-dual")
    yield compare(f"{work}, highs-dual", ours, scikit, gap, 50)


def quantile_fit(n: int, p: int) -> Iterator[Row]:
    X, y = regression(n, p)
    model = ci.Model(loss=ci.Quantile(TAU))
    model.fit(X[:100], y[:100])
    ours = timed(lambda: model.fit(X, y))

    def pinball(method: str) -> Timing:
        from pinball import QuantileRegressor

        timing = timed(lambda: QuantileRegressor(tau=TAU, method=method).fit(X, y))
        return timing._replace(value=np.append(timing.value.intercept_, timing.value.coef_))

    def pyqreg(preprocess: bool) -> Timing:
        from pyqreg import QuantReg
        from pyqreg.utils import rng_generator

        # These methods skip the covariance matrix that its `fit` would add.
        def fit() -> np.ndarray:
            peer = QuantReg(y, np.column_stack([np.ones(n), X]))
            return peer.fit_preproc_ipm(TAU, rng_generator(0)) if preprocess else peer.fit_ipm(TAU)

        return timed(fit)

    methods = ("fn", "br") if n < 20_000 else ("fn", "pfn")
    peers = {f"pinball-qr, {method}": functools.partial(pinball, method) for method in methods}
    peers["pyqreg2, ipm"] = functools.partial(pyqreg, False)
    if n >= 20_000:
        peers["pyqreg2, preproc-ipm"] = functools.partial(pyqreg, True)
    coef = np.append(ours.value.intercept, ours.value.coef)
    gap = objective_gap(ci.Program(X, y, loss=model.loss), [0.0], coef)
    yield compare(f"One quantile fit, {n:,} x {p}", ours, peers, gap, 1)


def adaptive_cross_validation() -> Iterator[Row]:
    from sklearn.metrics import make_scorer, mean_pinball_loss
    from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

    X, y = regression(1000, 15)
    strengths, folds = np.geomspace(3e-2, 3e-5, 20), TimeSeriesSplit(5)
    penalty = ci.AdaptiveLasso("cv", pilot="unpenalized", standardize=False)
    model = ci.Model(loss=ci.Quantile(TAU), penalty=penalty, cv=folds, strengths=strengths)
    model.fit(X, y)
    ours = timed(lambda: model.fit(X, y))

    def asgl() -> Timing:
        from asgl import Regressor

        peer = Regressor("qr", "alasso", TAU, weight_technique="unpenalized", weight_tol=1e-9)
        score = make_scorer(mean_pinball_loss, alpha=TAU, greater_is_better=False)
        search = GridSearchCV(peer, {"lambda1": strengths}, scoring=score, cv=folds)
        return timed(lambda: search.fit(X, y))

    def gap(search: GridSearchCV) -> float:
        theirs = -search.cv_results_["mean_test_score"]
        return np.abs(theirs / ours.value.tuning["score"].to_numpy() - 1).max()

    work = "Adaptive quantile lasso, 5 folds, 20 strengths, 1,000 x 15"
    yield compare(work, ours, {"asgl": asgl}, gap, 100, tolerance=1e-2)


def lasso_path(correlation: float) -> Iterator[Row]:
    from sklearn.linear_model import lasso_path as peer_path

    X, y = regression(500, 665, correlation)
    y -= y.mean()
    strengths = np.abs(y @ X).max() / 500 * np.geomspace(1, 1e-2, 100)
    model = ci.Model(penalty=ci.Lasso(1.0, standardize=False))
    model.path(X, y, strengths)  # loads the compiled steps
    ours, gap = timed_path(model, X, y, strengths, None)

    def scikit_learn() -> Timing:
        timing = timed(lambda: peer_path(X, y, alphas=strengths)[1])
        return timing._replace(value=np.column_stack([0 * strengths, timing.value.T]))

    # The peer runs at its default tolerance, and so stops a little short of the optimum.
    work = f"Lasso, 100 strengths, 500 x 665, correlation {correlation:g}"
    yield compare(work, ours, {"scikit-learn": scikit_learn}, gap, 1 / 1.3, tolerance=1e-2)


def constrained_path() -> Iterator[Row]:
    import cvxpy as cp

    X, y = regression(1000, 15)
    strengths, constraints = np.geomspace(1, 1e-3, 30), ["x2 >= 0", "x1 + x3 <= 1"]
    losses = {
        "lasso": (ci.Squared(), lambda r: cp.sum_squares(r) / 2, 1.0),
        "quantile lasso": (ci.Quantile(TAU), lambda r: cp.sum(cp.pos(r) + (TAU - 1) * r), 0.05),
    }

    def by_hand(total_loss: Callable, levels: np.ndarray) -> list:
        a, b, strength = cp.Variable(), cp.Variable(15), cp.Parameter(nonneg=True)
        objective = total_loss(y - a - X @ b) / len(y) + strength * cp.norm1(b)
        problem, path = cp.Problem(cp.Minimize(objective), [b[1] >= 0, b[0] + b[2] <= 1]), []
        for strength.value in levels:
            problem.solve("CLARABEL")
            path.append(np.append(a.value, b.value))
        return path

    for name, (loss, total_loss, top) in losses.items():
        penalty = ci.Lasso(1.0, standardize=False)
        model = ci.Model(loss=loss, penalty=penalty, constraints=constraints)
        ours, gap = timed_path(model, X, y, top * strengths, "CLARABEL")
        loop = functools.partial(timed, functools.partial(by_hand, total_loss, top * strengths))
        work = f"Constrained {name}, 30 strengths, 1,000 x 15, Clarabel"
        yield compare(work, ours, {"CVXPY by hand": loop}, gap, 1)


def plain_dominance() -> Iterator[Row]:
    x, y = np.random.default_rng(0).normal([[0], [0.1]], 1, (2, 1000))
    options = {"sampling": "independent", "grid_points": 100, "n_resamples": 999, "rng": 0}
    ci.dominance_test(x, y, **options)
    ours = timed(lambda: ci.dominance_test(x, y, **options))

    def pysdtest() -> Timing:
        from pysdtest import test_sd_contact

        vars(np).setdefault("trapz", np.trapezoid)  # removed in NumPy 2.4

        def statistic() -> float:
            test = test_sd_contact(x, y, 100, 1, "bootstrap", nboot=999, quiet=True)
            test.testing()
            # It integrates as if its grid points were one unit apart.
            return test.result["test_stat"] * np.ptp([x, y]) / 99

        return timed(statistic)

    work, ourselves = "Plain dominance test, n = 1,000, 999 resamples", ours.value.statistic
    yield compare(work, ours, {"PySDTest": pysdtest}, lambda s: abs(s / ourselves - 1), 200, 1e-3)


def rolling_betas() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    factor = pd.Series(rng.normal(size=720), name="market")
    returns = pd.DataFrame(
        np.outer(factor, rng.normal(1, 0.4, 5000)) + rng.normal(size=(720, 5000))
    )
    ours = timed(lambda: ci.rolling_betas(returns, factor, window=60))

    def statsmodels() -> Timing:
        from statsmodels.regression.rolling import RollingOLS

        Z, assets = np.column_stack([np.ones(720), factor]), returns.to_numpy().T[:500]
        part = timed(lambda: [RollingOLS(r, Z, 60).fit(params_only=True).params for r in assets])
        return part.times(10)

    def gap(params: list) -> float:
        # Our beta for a period uses only the periods before it.
        theirs = np.array(params)[:, 59:-1, 1].T
        return np.abs(np.asarray(ours.value.beta)[-660:, :500] - theirs).max()

    work = "Rolling betas, 5,000 assets x 720 periods"
    yield compare(work, ours, {"statsmodels": statsmodels}, gap, 80)


def stationary_bootstrap() -> Iterator[Row]:
    from arch.bootstrap import StationaryBootstrap

    x = np.convolve(np.random.default_rng(0).normal(size=3004), np.ones(5), "valid")
    options = {"scheme": ci.resampling.Stationary(10), "n_resamples": 9999, "rng": 0}
    ours = timed(lambda: ci.resampling.bootstrap(np.mean, x, **options))
    arch = {"arch": lambda: timed(lambda: StationaryBootstrap(10, x, seed=0).apply(np.mean, 9999))}
    # The draws differ, so the standard errors agree to Monte Carlo error, which is 1%.
    error = np.std(ours.value.values)
    work = "Stationary bootstrap of a mean, n = 3,000, 9,999 resamples"
    yield compare(work, ours, arch, lambda draws: abs(draws.std() / error - 1), 1, tolerance=0.04)


TABLE = Table(
    "Against peers",
    "Difference is the largest relative difference between the two answers: in the objective, the "
    "cross-validated loss, the statistic or the bootstrap standard error (absolute for betas). "
    "Ratio is the peer's time over ours, and the target is the least ratio aimed for. "
    f"Quantile fits have tau = {TAU}, and columns have correlation 0.25 unless stated.",
    ("Work", "Peer", "Difference", "Ours (s)", "Peer (s)", "Ratio", "Target", "Verdict"),
    {
        "quantile-path-1000": functools.partial(quantile_path, 1000, 15),
        "quantile-path-5000": functools.partial(quantile_path, 5000, 50),
        "quantile-fit-small": functools.partial(quantile_fit, 1000, 15),
        "quantile-fit-wide": functools.partial(quantile_fit, 5000, 50),
        "quantile-fit-long": functools.partial(quantile_fit, 100_000, 10),
        "adaptive-cv": adaptive_cross_validation,
        "lasso-path-correlated": functools.partial(lasso_path, 0.25),
        "lasso-path-independent": functools.partial(lasso_path, 0.0),
        "constrained-clarabel": constrained_path,
        "plain-dominance": plain_dominance,
        "rolling-betas": rolling_betas,
        "stationary-bootstrap": stationary_bootstrap,
    },
)
