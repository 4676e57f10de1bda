import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal

import convexinf as ci
from convexinf.simulation.designs.risk import caviar_garch

pytestmark = pytest.mark.filterwarnings("ignore:The quantile lags have radius")

FIRST_ORDER = ["abs(y)[t-1]", "q[t-1]"]
BURN_IN = 35  # of 1,000 rows, with p = 10 and q = 5


@pytest.fixture(scope="module")
def stocks(data_dir):
    """Engle and Manganelli's (2004) estimation sample: GM, IBM and the S&P 500."""
    return pd.read_csv(data_dir / "engle_manganelli_2004.csv")[:2892].to_numpy().T


def loss(fit, y):
    return ci.Quantile(fit.tau).value(y - fit.quantiles.to_numpy())[BURN_IN:].sum()


def before_the_sample(fit, y):
    """Recover the quantile from which a (1,1) fit started, with abs(y) at its mean."""
    constant, news, memory = fit.coef[fit.selected]
    return (fit.quantiles.iloc[0] - constant - news * np.abs(y).mean()) / memory


@pytest.mark.parametrize(
    ("form", "tau", "known"),
    [
        ("absolute", 0.01, [170.48, 182.65, 107.81]),
        ("absolute", 0.05, [551.29, 521.51, 306.51]),
        ("asymmetric", 0.01, [169.22, 179.40, 105.83]),
        ("asymmetric", 0.05, [548.31, 515.58, 300.82]),
    ],
)
def test_the_coefficients_nearly_reach_engle_and_manganellis_losses(stocks, form, tau, known):
    for y, least in zip(stocks, known, strict=True):
        x = np.abs(y)[:, None] if form == "absolute" else np.maximum(np.column_stack([y, -y]), 0)
        terms = FIRST_ORDER if form == "absolute" else ["pos(y)[t-1]", "neg(y)[t-1]", "q[t-1]"]
        constant, *news, memory = ci.caviar(y, form, tau=tau, p=1, q=1, support=terms).coef
        first = np.quantile(y[:300], tau, method="inverted_cdf")
        path = signal.lfilter([1], [1, -memory], np.append(first, constant + x[:-1] @ news))
        # They start elsewhere and count the first 35 rows, so their optimum is not quite ours.
        assert least - 0.006 <= ci.Quantile(tau).value(y - path).sum() <= least * 1.001


@pytest.mark.parametrize("first", [0, 900, 1800])
def test_no_value_of_a_lone_lag_does_better(stocks, first):
    for y in stocks[:, first : first + 1000]:
        fit = ci.caviar(y, tau=0.01, support=FIRST_ORDER)
        columns = np.column_stack([np.ones(1000), np.append(np.abs(y).mean(), np.abs(y[:-1]))])
        start, losses = before_the_sample(fit, y), []
        for b in np.tanh(np.linspace(-1, 1, 70) * np.arctanh(0.99)):
            design = signal.lfilter([1], [1, -b], columns, axis=0)[BURN_IN:]
            rest = (y - start * b ** np.arange(1, 1001))[BURN_IN:]
            program = ci.Program(design, rest, loss=ci.Quantile(0.01), intercept=False)
            losses.append(len(rest) * program.objective(ci.solve(program).coef, 0.0))
        assert loss(fit, y) <= min(losses) * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_two_lags_beat_either_alone_and_a_general_optimizer(seed):
    y = caviar_garch(rng=seed).data["y"]
    one, other, both = (
        ci.caviar(y, support=["abs(y)[t-1]", *lags])
        for lags in (["q[t-1]"], ["q[t-2]"], ["q[t-1]", "q[t-2]"])
    )
    assert loss(both, y) <= min(loss(one, y), loss(other, y)) + 1e-9
    level, sizes = before_the_sample(one, y), np.append(np.abs(y).mean(), np.abs(y[:-1]))

    def objective(coef):
        if np.abs(np.roots([1, *-coef[2:]])).max() > 0.99:
            return 1e9
        drift = coef[0] + coef[1] * sizes - level * (1 - coef[2:].sum())
        path = level + signal.lfilter([1], [1, *-coef[2:]], drift)
        return ci.Quantile(0.05).value(y - path)[BURN_IN:].sum()

    assert objective(both.coef[both.selected].to_numpy()) == pytest.approx(loss(both, y))
    best = optimize.minimize(objective, [-0.07, -0.33, 0.7, 0.1], method="Nelder-Mead")
    assert loss(both, y) <= best.fun * (1 + 2e-4)
