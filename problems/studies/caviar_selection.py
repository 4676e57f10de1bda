"""Test whether selection forecasts the S&P 500 better than a fixed CAViaR(1,1).

Forecasts up to 2007 choose among the rules. The chosen ones are then run on 2008 onward. Every
loss is relative to that of the fixed model in abs(y). Needs sp500_daily.csv (Date, Close) in the
folder CONVEXINF_DATA, and about five CPU minutes.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import convexinf as ci

LEVELS = (0.01, 0.05, 0.10)
MARGINS = (0, 5, 10, 15, 20)
WINDOW, REFIT_EVERY = 1000, 20
SPLIT = "2008-01-01"
BASELINE = ("absolute", "fixed", 0)
Rule = tuple[str, str, int]


class Period:
    """The forecasts of one stretch of returns, under rules (regressors, kind, margin)."""

    def __init__(self, returns: pd.Series) -> None:
        self.returns, self.made = returns, {}

    def forecasts(self, rule: Rule, tau: float) -> pd.Series:
        regressors, kind, margin = rule
        if kind == "averaged":
            parts = [(regressors, "selected", margin), (regressors, "fixed", 0)]
            return sum(self.forecasts(part, tau) for part in parts) / 2
        if (rule, tau) not in self.made:
            self.made[rule, tau] = ci.rolling_var(
                self.returns,
                regressors,
                tau=tau,
                window=WINDOW,
                refit_every=REFIT_EVERY,
                method="caviar11" if kind == "fixed" else "caviar",
                margin=margin,
                progress=True,
            )
        return self.made[rule, tau]

    def losses(self, rule: Rule, tau: float) -> np.ndarray:
        return ci.Quantile(tau).value((self.returns[WINDOW:] - self.forecasts(rule, tau)).values)

    def excess(self, rule: Rule, tau: float, baseline: Rule = BASELINE) -> tuple[float, float]:
        """Return the percentage by which the loss exceeds the baseline's, and its HAC error."""
        own, base = self.losses(rule, tau), self.losses(baseline, tau)
        ratio = own.mean() / base.mean()
        if rule == baseline:
            return 0.0, 0.0
        influence = (own - ratio * base) / base.mean()
        variance = np.asarray(ci.resampling.long_run_covariance(influence, lags=60)).item()
        return 100 * (ratio - 1), 100 * np.sqrt(variance / len(own))


def tune(period: Period) -> pd.DataFrame:
    """Return each rule's excess loss at each level, and their mean."""
    rules = [
        (regressors, kind, margin)
        for regressors in ("absolute", "asymmetric")
        for kind in ("fixed", "selected", "averaged")
        for margin in (MARGINS[:1] if kind == "fixed" else MARGINS)
    ]
    table = pd.DataFrame(
        [[period.excess(rule, tau)[0] for tau in LEVELS] for rule in rules],
        index=pd.MultiIndex.from_tuples(rules, names=["regressors", "kind", "margin"]),
        columns=LEVELS,
    )
    return table.assign(mean=table.mean(axis=1))


def report(period: Period, rules: list[Rule]) -> pd.DataFrame:
    """Return each rule's excess loss over both fixed models, and its backtest."""
    rows = {}
    for rule in rules:
        for tau in LEVELS:
            test = ci.backtest(period.returns, period.forecasts(rule, tau), tau=tau).table.iloc[0]
            rows[(*rule, tau)] = [
                *period.excess(rule, tau),
                *period.excess(rule, tau, baseline=(rule[0], "fixed", 0)),
                100 * test["hit_rate"],
                test["dq_pvalue"],
            ]
    columns = ["excess %", "error", "over own (1,1) %", "its error", "hits %", "dq p-value"]
    return pd.DataFrame(rows, index=columns).T


def main() -> None:
    # A window of 1,000 days holds about ten 1% hits, which the package warns of on every run.
    warnings.filterwarnings("ignore", "Only about", ci.ConvexinfWarning)
    prices = ci.read_table(Path(os.environ["CONVEXINF_DATA"]) / "sp500_daily.csv")["Close"]
    returns = 100 * np.log(prices).diff().dropna()
    early = returns[returns.index < SPLIT]
    tuning = tune(Period(early))
    print(f"Excess loss in percent, {len(early) - WINDOW:,} forecasts before {SPLIT}")
    print(tuning.round(2).to_string(), flush=True)

    best = tuning["mean"].groupby("kind").idxmin()
    rules = list(dict.fromkeys([BASELINE, ("absolute", "selected", 0), *best]))
    late = returns.iloc[len(early) - WINDOW :]
    print(f"\n{len(late) - WINDOW:,} forecasts from {SPLIT}")
    print(report(Period(late), rules).round(3).to_string())


if __name__ == "__main__":
    main()
