"""Error rates of the long-run variance, double sorts, value weights, alphas and Fama-MacBeth.

    python problems/studies/sorts_error_rates.py REPLICATIONS [CELL ...]

The cells named "stocks" need CONVEXINF_DATA. Every figure is a rate of false rejection at 5%, in
percent.
"""

import functools
import os
import sys
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import convexinf as ci

Rates = dict[str, float]
Generator = np.random.Generator
DRAWS = {"n_resamples": 199}


def curve_tests(result: ci.sorts.BetaSorts, truth: float) -> Rates:
    curve = result.curve
    return {
        "band": ((curve["lower"] > truth) | (curve["upper"] < truth)).any(),
        "high - low": result.high_minus_low_test().reject,
        "monotone": result.monotonicity_test().reject,
        "butterfly": result.butterfly_test().reject,
    }


def alpha_tests(result: ci.sorts.BetaSorts, factors: Any) -> Rates:
    found = result.alphas(factors)
    assert found.grs is not None
    return {
        "alpha": found.table["pvalue"].iloc[-1] <= 0.05,
        "GRS": found.grs.reject,
        "GRS by F": found.grs.f_pvalue <= 0.05,
    }


def long_run(case: str, persistence: float, rng: Generator) -> Rates:
    """The curve is 0.5 everywhere in the long run, but not in the periods sampled."""
    design = {"case": case, "shape": "flat", "persistence": persistence, "n_assets": 250}
    data = ci.simulation.sorts_panel(rng=rng, **design).data
    result = ci.beta_sorts(**data, variance="long-run", rng=rng, **DRAWS)
    usual = result.with_variance("fama-macbeth").high_minus_low_test().reject
    shown = result.bands is not None
    return curve_tests(result, 0.5) | {"default high - low": usual, "both shown": shown}


def simulated(kind: str, rng: Generator) -> Rates:
    """Design E, sorted on true beta and on size, with an expected excess return of zero."""
    sample = ci.simulation.sorts_panel(rng=rng, case="E", shape="flat", n=180)
    returns, beta = sample.data["returns"] - 0.5, sample.truth["beta"]
    steps = 0.1 * rng.normal(size=beta.shape)
    size = np.exp(1.5 * rng.normal(size=beta.shape[1]) - 0.5 * beta + steps.cumsum(axis=0))
    return sorted_on(kind, returns, {"beta": beta, "size": size}, sample.data["factor"], rng)


def sorted_on(
    kind: str, returns: Any, signals: dict[str, Any], factors: Any, rng: Generator
) -> Rates:
    (first, signal), size = next(iter(signals.items())), signals["size"]
    if kind == "fama-macbeth":
        table = ci.fama_macbeth(returns, {first: signal, "size": np.log(size)}).table
        return {"slope": (table["pvalue"][1:] <= 0.05).mean()}
    options: dict[str, Any] = {"weights": size, "rng": rng, **DRAWS}
    if kind == "value":
        large = np.asarray(size) > np.nanquantile(size, 0.6)
        result = ci.portfolio_sorts(returns, signal, breakpoints=large, **options)
    else:
        within = "size" if kind == "dependent" else None
        result = ci.portfolio_sorts(returns, signals, within=within, ranks=True, **options)
    return curve_tests(result, 0.0) | alpha_tests(result, factors)


@functools.cache
def stock_data() -> tuple[pd.DataFrame, dict[str, pd.DataFrame], pd.DataFrame]:
    folder = Path(os.environ["CONVEXINF_DATA"])
    returns = ci.sorts.to_wide(ci.read_table(folder / "panel/sp500_stocks_monthly_2000_2020.csv"))
    french = ci.read_table(folder / "french/F-F_Research_Data_Factors.csv").to_period("M")
    returns, growth = returns.to_period("M"), np.log1p(returns.to_period("M"))
    french = french.loc[returns.index]
    # The file has no market values. These start lognormal, and grow with each stock's returns.
    start = 1.2 * np.random.default_rng(0).normal(size=returns.shape[1])
    signals = {
        "momentum": growth.rolling(11).sum().shift(),
        "size": np.exp(growth.cumsum() + start),
    }
    return (100 * returns).sub(french["RF"], axis=0), signals, french[["Mkt-RF", "SMB", "HML"]]


def stocks(kind: str, rng: Generator) -> Rates:
    """Multiply each month of real returns and factors by a random sign, so every mean is zero."""
    returns, signals, factors = stock_data()
    signs = rng.choice([-1, 1], (len(returns), 1))
    if kind == "beta":
        market = factors["Mkt-RF"] * signs[:, 0]
        result = ci.beta_sorts(returns * signs, market, rng=rng, **DRAWS)
        later = curve_tests(result.with_variance("long-run"), 0.0)
        return curve_tests(result, 0.0) | {f"long-run {name}": rate for name, rate in later.items()}
    return sorted_on(kind, returns * signs, signals, factors * signs, rng)


KINDS = ("value", "independent", "dependent", "fama-macbeth")
PERSISTENT = (("A", 0.15), ("A", 0.5), ("A", 0.9), ("E", 0.5), ("E", 0.9))
CELLS = {
    **{f"long-run-{c}-{rho}": functools.partial(long_run, c, rho) for c, rho in PERSISTENT},
    **{f"simulated-{kind}": functools.partial(simulated, kind) for kind in KINDS},
    **{f"stocks-{kind}": functools.partial(stocks, kind) for kind in ("beta", *KINDS)},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ci.ConvexinfWarning)
    replications = int(sys.argv[1]) if sys.argv[1:] else 200
    for cell in sys.argv[2:] or CELLS:
        seeds = np.random.SeedSequence(zlib.crc32(cell.encode())).spawn(replications)
        rates = pd.DataFrame([CELLS[cell](np.random.default_rng(seed)) for seed in seeds]).mean()
        print(
            cell, ", ".join(f"{name} {100 * rate:.1f}" for name, rate in rates.items()), flush=True
        )
