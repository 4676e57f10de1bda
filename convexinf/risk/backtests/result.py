"""What a backtest found."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.forecasts import level_in
from convexinf.plotting import Axes
from convexinf.results import Description, Result, frozen
from convexinf.risk.backtests.basel import DAYS
from convexinf.risk.backtests.coverage import traffic_light
from convexinf.risk.hits import confidence
from convexinf.risk.plots import plot_breaches, plot_quantiles
from convexinf.text import display, label, listing, percent

# Each test, and what a small p-value says.
TESTS = {
    "binomial": "the breach rate is wrong",
    "kupiec": "the breach rate is wrong",
    "independence": "one breach predicts the next",
    "conditional_coverage": "rate or timing is wrong",
    "dq": "breaches can be foreseen",
    "duration": "breaches are not random",
}
SHORTFALL_TESTS = {
    "shortfall_residuals": "the shortfall is too small",
    "shortfall_calibration": "rate or shortfall is wrong",
}
_MEANINGS = TESTS | SHORTFALL_TESTS | {"overall": "any of these holds"}
_WIDEST_TAIL = 0.25  # beyond this a quantile is no measure of risk, and its light is not printed

Facts = list[tuple[str, object]]


@frozen
class BacktestResult(Result):
    """What `backtest` found.

    Attributes
    ----------
    tests : DataFrame
        The statistic and pvalue of each test and of "overall", NaN where untestable. With several
        forecasts the rows are (forecast, test). With `by`, every table's rows start with the desk.
    table : DataFrame
        For each forecast: tau, hits (rows below it), hit_rate, coverage_pvalue, dq_pvalue,
        traffic_light, check_loss (the mean), breaches (rows in its tail), the overall pvalue,
        pvalue_error (roughly the standard error that simulation leaves in it), binomial_pvalue and
        rows. coverage_pvalue is Cai, Fang and Tian's. It is no test to decide by: it ignores
        overlap, and with twice the expected hits or more it never falls below ``(1 - tau)^n``.
    basel : DataFrame
        For each one-day 99% or 97.5% VaR with 250 days or more, over the last 250: breaches,
        traffic_light, basel_multiplier (the 1996 rules) and frtb_multiplier, which are NaN at
        97.5%, frtb_limit (the most breaches allowed to a desk) and over_limit.
    alpha : float
    horizon : int
    summed : bool
    n_resamples : int or None
        The most draws that any forecast took, or None for asymptotic p-values.
    rows : Rows
    """

    tests: pd.DataFrame
    table: pd.DataFrame
    basel: pd.DataFrame
    alpha: float
    horizon: int
    summed: bool
    n_resamples: int | None
    rows: Rows
    _outcome: str
    _paths: Mapping[Any, pd.DataFrame]  # y, quantile, breached and any shortfall, by row of `table`
    _overlapping: bool
    _derived = ("pvalue", "reject")

    @property
    def pvalue(self) -> float:
        """The overall p-value. For several forecasts, Bonferroni's bound that all are right."""
        return min(1.0, len(self.table) * float(self.table["pvalue"].min()))

    @property
    def reject(self) -> bool:
        """Whether that p-value is at most `alpha`."""
        return self.pvalue <= self.alpha

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw one or two forecasts over the outcomes, or else a strip of breaches for each."""
        if len(self.table) > 2 or self._by_desk:
            strips = {_name(key): path["breached"] for key, path in self._paths.items()}
            return plot_breaches(ax, strips, self.table["tau"], self._title())
        first = next(iter(self._paths.values()))
        quantiles = pd.DataFrame({name: path["quantile"] for name, path in self._paths.items()})
        shortfall = first.get("shortfall") if len(self.table) == 1 else None
        y, upper = first["y"].rename(self._subject()), self.table["tau"] > 0.5
        return plot_quantiles(ax, y, quantiles, self._title(), upper, shortfall)

    @property
    def _by_desk(self) -> bool:
        return self.table.index.nlevels > 1

    @property
    def _of_risk(self) -> bool:
        """Whether the forecasts are called value at risk, and not just quantiles."""
        return self.summed and bool(((self.table["tau"] - 0.5).abs() > 0.39).all())

    def _subject(self) -> str:
        span = f" over {self.horizon} periods" if self.summed else f", {self.horizon} periods ahead"
        return self._outcome + span * (self.horizon > 1)

    def _title(self) -> str:
        words = (confidence, "VaR", "ES") if self._of_risk else (percent, "quantile", "shortfall")
        levels = listing(dict.fromkeys(map(words[0], self.table["tau"])))
        also = f" and {words[2]}" * any("shortfall" in path for path in self._paths.values())
        return f"Backtest of {levels} {words[1]}{also} forecasts of {self._subject()}"

    def _describe(self) -> Description:
        alone = len(self.table) == 1 and not self._by_desk
        facts, tables, verdict = self._of_one() if alone else self._of_several()
        source = "binomial exact, the others asymptotic"
        if self.n_resamples:
            draws = f"simulated from {'up to ' * (not alone)}{self.n_resamples:,} draws"
            source = f"binomial and Kupiec exact, the others {draws}"
            source = f"{draws}, allowing for the overlap" if self._overlapping else source
        ends = [path.index[[0, -1]] for path in self._paths.values()]
        first, last = ends[0].append(ends[1:]).sort_values()[[0, -1]] if ends[1:] else ends[0]
        rows = f"{self.rows}, from {label(first)} to {label(last)}"
        return Description(
            title=self._title(),
            facts=[*facts, ("Rows", rows), ("p-values", source)],
            tables=tables,
            conclusion=verdict + self._over_limits(),
            max_rows=None,
        )

    def _of_one(self) -> tuple[Facts, dict[str, pd.DataFrame], str]:
        row, ((name, path),), n = self.table.iloc[0], self._paths.items(), self.rows.used
        breaches, tail = row["breaches"], min(row["tau"], 1 - row["tau"])
        side = "below" if row["tau"] <= 0.5 else "above"
        expected = f"{display(tail * n)} expected"
        lights, verdict = self._lights(path["breached"], tail) if tail <= _WIDEST_TAIL else ([], "")
        error = f" (simulation error about {row['pvalue_error']:.1g})" * bool(row["pvalue_error"])
        exact = "simulated" if self._overlapping else "exact"
        facts: Facts = [
            ("Breaches", f"{breaches:,} {side} ({breaches / n:.2%}), {expected}"),
            *lights,
            ("Overall p-value", f"{self.pvalue:.4g}{error}"),
            ("Binomial p-value", f"{row['binomial_pvalue']:.4g} ({exact})"),
        ]
        if breaches and "shortfall" in path:
            seen, said = map(display, path.loc[path["breached"], ["y", "shortfall"]].mean())
            facts.append(("Mean breach", f"{seen}, against a forecast shortfall of {said}"))
        cause = _MEANINGS[str(self.tests["pvalue"].drop("overall").idxmin())]
        return (
            [*facts, ("Mean check loss", row["check_loss"])],
            {"Tests": _spelled_out(self.tests).assign(against=self.tests.index.map(_MEANINGS))},
            f"With {breaches:,} of {n:,} rows breached and {expected}, the forecasts {name!r} "
            f"{'fail' if self.reject else 'pass'} the backtest at the {percent(self.alpha)} level "
            f"(overall p = {self.pvalue:.2g}){f': {cause}' * self.reject}.{verdict}",
        )

    def _lights(self, breached: pd.Series, tail: float) -> tuple[Facts, str]:
        """Give one forecast's traffic lights and Basel figures, and a sentence on them."""
        overall = self.table["traffic_light"].item()
        facts: Facts = [("Traffic light", overall)]
        sentence = f" The traffic light is {overall}."
        if len(breached) > DAYS and self.horizon == 1:
            recent = int(breached.iloc[-DAYS:].sum())
            light = traffic_light(recent, DAYS, tail)
            facts.append((f"Last {DAYS} rows", f"{light}, with {recent} breached"))
            sentence += f" Over the last {DAYS} rows alone it is {light}." * (light != overall)
        for _, rule in self.basel.iterrows():
            if pd.notna(old := rule["basel_multiplier"]):
                both = f"{old:.2f} under the 1996 rules, {rule['frtb_multiplier']:.2f} under FRTB"
                facts.append(("Basel multiplier", both))
            state = "exceeded" if rule["over_limit"] else "not exceeded"
            facts.append(("FRTB desk limit", f"{rule['frtb_limit']} breaches, {state}"))
        return facts, sentence

    def _of_several(self) -> tuple[Facts, dict[str, pd.DataFrame], str]:
        table, names = self.table.copy(), self.table.index.map(_name)
        table["confidence"] = table["tau"].map(confidence)
        table.loc[(table["tau"] - 0.5).abs() < 0.5 - _WIDEST_TAIL, "traffic_light"] = None
        shown = ["confidence"] * self._of_risk + ["rows" if self._by_desk else "tau"]
        shown += ["breaches", "traffic_light", "pvalue"]
        tables = {"Backtests": table[shown]}
        if not self._by_desk:  # a column for each desk would not fit, nor do their losses compare
            main = table[[*shown, "check_loss"]]
            main = main.set_index("tau") if all(map(level_in, table.index)) else main
            # A forecast without a shortfall has no such rows, which is not the same as untestable.
            pvalues = _spelled_out(self.tests)["pvalue"].unstack(0, fill_value="n/a")
            order = pd.Index([test for test in _MEANINGS if test in pvalues.index], name="test")
            tables = {"Coverage and loss": main, "p-values": pvalues.loc[order, table.index]}
        if len(self.basel):
            tables[f"Basel rules, on the last {DAYS} days"] = self.basel.dropna(axis=1, how="all")
        failed, colours = names[table["pvalue"] <= self.alpha], table["traffic_light"].to_numpy()
        passed = len(names) - len(failed)
        verdict = f"rejects {listing(failed)}" if len(failed) else "rejects none of the forecasts"
        if len(failed) and passed:
            verdict += "; the other passes" if passed == 1 else f"; the other {passed:,} pass"
        worse = [
            f"{c} for {listing(names[colours == c])}" for c in ("red", "yellow") if c in colours
        ]
        lights = "; ".join(worse) or "green" * ("green" in colours)
        sentence = f" The traffic light is {lights}." if lights and not self._by_desk else ""
        return [], tables, f"At the {percent(self.alpha)} level the backtest {verdict}.{sentence}"

    def _over_limits(self) -> str:
        over = [_name(key) for key, is_over in self.basel["over_limit"].items() if is_over]
        return f" FRTB's limit on breaches is exceeded by {listing(over)}." if over else ""


def _name(key: Any) -> str:
    if isinstance(key, tuple):
        return " ".join(key)
    return f"the {percent(level)} quantile" if (level := level_in(key)) else str(key)


def _spelled_out(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), "untestable")
