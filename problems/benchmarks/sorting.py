"""Sorts and Fama-MacBeth regressions beside tidyfinance and linearmodels, and a CRSP-sized file."""

from __future__ import annotations

import functools
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import Table, against_target, figure, peak_megabytes, timed

import convexinf as ci

Row = tuple[str, ...]
SIGNALS = ["size", "value", "momentum"]


def lives(assets: int, months: int, life: int) -> tuple[pd.DatetimeIndex, np.ndarray, np.ndarray]:
    """Give the months, and each row's month and asset, for assets that come and go."""
    rng = np.random.default_rng(0)
    start = (months * np.sqrt(rng.random(assets)) - life / 2).astype(int).clip(0, months - 1)
    length = np.minimum(1 + rng.exponential(life, assets).astype(int), months - start)
    month = np.arange(length.sum()) + np.repeat(start - length.cumsum() + length, length)
    dates = pd.date_range(end="2024-12-01", periods=months, freq="MS")
    return dates, month, np.repeat(np.arange(assets), length)


@functools.cache
def tidy_panel() -> pd.DataFrame:
    """About a million stock-months, with signals and weights already lagged, as peers want."""
    dates, month, asset = lives(8_000, 720, 180)
    rng, n = np.random.default_rng(1), len(month)
    panel = pd.DataFrame(rng.normal(size=(n, 3)), columns=SIGNALS)
    return panel.assign(
        permno=asset,
        date=dates[month],
        ret_excess=0.1 * rng.normal(size=n) + 0.002 * panel["size"],
        mktcap_lag=rng.lognormal(size=n),
        exchange=np.where(asset % 3, "NASDAQ", "NYSE"),
        nyse=asset % 3 == 0,
    )


def compared(work: str, peer: str, ours: Callable[[], Any], theirs: Callable[[], Any]) -> Row:
    mine, other = timed(ours), timed(theirs)
    gap = np.abs(np.asarray(mine.value) - np.asarray(other.value)).max()
    return work, peer, str(mine), str(other), figure(other.seconds / mine.seconds), f"{gap:.0e}"


def tidyfinance() -> Any:
    os.environ["POLARS_MAX_THREADS"] = "1"
    import tidyfinance as tf

    tf.set_backend("polars")
    return tf


def sorts() -> Iterator[Row]:
    tf, panel = tidyfinance(), tidy_panel()
    import polars as pl

    frame = pl.from_pandas(panel).with_columns(pl.col("date").cast(pl.Date))
    for work, signals, number, method in (
        ("Deciles", SIGNALS[:1], 10, "univariate"),
        ("Dependent 5 x 5", SIGNALS[:2], 5, "bivariate-dependent"),
    ):
        cuts = tf.breakpoint_options(n_portfolios=number, breakpoints_exchanges="NYSE")
        options = {"n_portfolios": number, "within": "value" if signals[1:] else None}
        options |= {"weights": "mktcap_lag", "breakpoints": "nyse", "vary_portfolios": False}

        def ours(signals: list[str] = signals, options: dict[str, Any] = options) -> float:
            return (
                ci.portfolio_sorts(panel, signals, lag=False, rng=0, **options)
                .table["mean_return"]
                .iloc[-1]
            )

        def theirs(signals: list[str] = signals, method: str = method, cuts: Any = cuts) -> float:
            second = cuts if signals[1:] else None
            held = tf.compute_portfolio_returns(
                frame,
                signals,
                method,
                breakpoint_options_main=cuts,
                breakpoint_options_secondary=second,
                quiet=True,
            )
            return tf.compute_long_short_returns(held)["ret_excess_vw"].mean()

        yield compared(f"{work}, value weights, NYSE breakpoints", "tidyfinance", ours, theirs)


def fama_macbeth() -> Iterator[Row]:
    tf, panel = tidyfinance(), tidy_panel()
    import polars as pl
    from linearmodels import FamaMacBeth

    frame = pl.from_pandas(panel).with_columns(pl.col("date").cast(pl.Date))
    indexed = panel.set_index(["permno", "date"]).assign(one=1.0)

    def ours() -> Any:
        return ci.fama_macbeth(panel, SIGNALS, lag=False, lags=6).table["estimate"]

    def linear() -> Any:
        model = FamaMacBeth(indexed["ret_excess"], indexed[["one", *SIGNALS]])
        return model.fit(cov_type="kernel", bandwidth=6).params

    def tidy() -> Any:
        return tf.estimate_fama_macbeth(frame, f"ret_excess ~ {' + '.join(SIGNALS)}")[
            "risk_premium"
        ]

    yield compared("Fama-MacBeth, 3 signals", "linearmodels", ours, linear)
    yield compared("Fama-MacBeth, 3 signals", "tidyfinance", ours, tidy)


def crsp_export() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate 5 million rows in CRSP's legacy layout, and factors in percent."""
    dates, month, asset = lives(38_000, 1_188, 162)
    rng, n = np.random.default_rng(2), len(month)
    factors = pd.DataFrame(rng.normal(0.5, 4, (len(dates), 3)), dates, ["Mkt-RF", "SMB", "HML"])
    market = factors["Mkt-RF"].to_numpy()[month] / 100
    returns = (market * (0.5 + asset % 11 / 10) + 0.1 * rng.normal(size=n)).round(6).astype(str)
    first, last = np.diff(asset, prepend=-1) > 0, np.diff(asset, append=-1) != 0
    export = {
        "PERMNO": 10_000 + asset,
        "date": (dates + pd.offsets.BMonthEnd()).strftime("%Y%m%d").astype(int)[month],
        "SHRCD": 11,
        "EXCHCD": 1 + asset % 3,
        "TICKER": pd.Categorical.from_codes(asset % 5000, [f"T{j}" for j in range(5000)]),
        "DLRET": np.where(last, -0.3, np.nan),
        "PRC": (rng.lognormal(3, 1, n) * rng.choice([-1, 1], n, p=[0.1, 0.9])).round(2),
        "RET": np.where(first, "C", returns),
        "SHROUT": 1000 + asset,
    }
    return pd.DataFrame(export), factors.assign(RF=0.3).rename_axis("date")


def command_cost(*arguments: str | Path) -> tuple[float, float]:
    """Return the CPU seconds and peak megabytes of one command, start-up included."""
    # A child of this large process would start with its peak, so a small one stands between.
    relay = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)"
    )
    command = [sys.executable, "-c", "from convexinf.app.cli import main; main()", *arguments]
    done = subprocess.run([sys.executable, "-c", relay, *command], capture_output=True, check=True)
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def crsp() -> Iterator[Row]:
    import polars as pl

    export, factors = crsp_export()
    flags = ["--value-weighted", "--nyse-breakpoints", "--risk-free=RF", "--alphas=Mkt-RF,SMB,HML"]
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "crsp.csv"), Path(folder, "factors.csv")
        pl.from_pandas(export).write_csv(files[0])
        factors.to_csv(files[1])
        for name, *own in (
            ("sorts", "--factor", "Mkt-RF"),
            ("portfolios", "--signal", "market_cap"),
        ):
            seconds, megabytes = command_cost(name, *files, *own, *flags)
            work = f"`convexinf {name}`, {len(export):,} rows from disk to alphas"
            yield work, figure(megabytes), *against_target(seconds, 10)
        table = ci.read_table(files[0])
    options = {"weights": "market_cap", "breakpoints": "nyse", "risk_free": factors["RF"], "rng": 0}

    def call() -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ci.ConvexinfWarning)
            return ci.beta_sorts(table, factors["Mkt-RF"], **options).alphas(factors.iloc[:, :3])

    yield (
        "`beta_sorts` and `alphas` on that table",
        figure(peak_megabytes(call)),
        *against_target(timed(call).seconds),
    )


PEERS = Table(
    "Sorts beside peers",
    "From a long table of 1.1 million rows in memory. Our sorts include the curve and its band. "
    "The gap is in the estimates: tidyfinance interpolates breakpoints, which moves a few stocks.",
    ("Work", "Peer", "Ours", "Theirs", "Ratio", "Gap"),
    {"sorts-peers": sorts, "sorts-fama-macbeth": fama_macbeth},
)
CRSP = Table(
    "A CRSP-sized file",
    "A command's memory is its peak resident size.",
    ("Work", "MB", "Seconds", "Target", "Verdict"),
    {"sorts-crsp": crsp},
)
