"""A tour of the five procedures that needs no file and no network."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import pandas as pd

import convexinf as ci
from convexinf.app.output.outcomes import Outcome, Run, outcome_text

_SEED = 1


def run_demo(*, show: bool) -> Run:
    """Run the tour. With `show`, print each result as soon as it is ready."""
    print("Running five procedures; this takes about 10 seconds.", file=sys.stderr)
    outcomes = []
    for outcome in _tour():
        outcomes.append(outcome)
        if show:
            print(outcome_text(outcome), end="\n\n", flush=True)
    source = "Real data as shipped with the arch package, except where labelled as simulated."
    return Run("A tour of convexinf", outcomes, source=source, seed=_SEED)


def _tour() -> Iterator[Outcome]:
    closes = {
        "S&P 500": ci.data.load_dataset("sp500")["Adj Close"],
        "NASDAQ": ci.data.load_dataset("nasdaq")["Adj Close"],
    }
    returns = ci.data.returns_from_prices(pd.DataFrame(closes), units="percent")
    sp500, nasdaq = returns["S&P 500"], returns["NASDAQ"]

    recent = returns.loc["2017":"2018"]
    covariates = ci.data.market_features(returns).loc[recent.index]
    yield _call(
        "Would every risk-averse investor prefer the NASDAQ, in every state? (2017-2018)",
        "conditional_dominance_test",
        (recent["NASDAQ"], recent["S&P 500"], covariates),
        order=2,
        rng=_SEED,
    )
    yield _call(
        "Would nearly every risk-averse investor prefer the S&P 500? (1999-2018)",
        "almost_dominance_test",
        (sp500, nasdaq),
        order=2,
        rng=_SEED,
    )

    yield _call("What is tomorrow's 5% value at risk?", "caviar", (sp500.iloc[-1000:],))
    history = sp500.iloc[-2250:]
    quantiles = pd.DataFrame(
        {
            method: ci.rolling_var(history, method=method, refit_every=every)
            for method, every in (("caviar", 20), ("riskmetrics", 1), ("historical", 1))
        }
    )
    realized = sp500.loc[quantiles.index]
    yield _call(
        "Do such forecasts pass a backtest?",
        "backtest",
        (realized, quantiles),
        n_resamples=999,
        rng=_SEED,
    )

    losses = ci.forecast_losses(realized, quantiles, loss="check", tau=0.05)
    vix = ci.data.lags(ci.data.load_dataset("vix").dropna()).dropna()
    yield _call(
        "Is historical simulation the best forecast at every level of yesterday's VIX?",
        "cspa_test",
        (losses, vix),
        benchmark="historical",
        rng=_SEED,
    )

    panel = ci.simulation.sorts_panel(rng=_SEED).data
    title = "Is exposure to a factor rewarded? (SIMULATED panel)"
    sorts = ci.beta_sorts(panel["returns"], panel["factor"], rng=_SEED)
    yield Outcome(title, "beta_sorts", {"rng": _SEED}, sorts)
    title = "Is that curve flat? (SIMULATED panel)"
    yield Outcome(title, "high_minus_low_test", {"rng": _SEED}, sorts.high_minus_low_test())


def _call(title: str, procedure: str, data: tuple[object, ...], **options: object) -> Outcome:
    return Outcome(title, procedure, options, getattr(ci, procedure)(*data, **options))
