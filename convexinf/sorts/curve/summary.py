"""The curve as a table with its bands, and the words of a sort's summary."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from convexinf.data.dates.calendar import periods_per_year
from convexinf.resampling.long_run import long_run_variance
from convexinf.results import Description
from convexinf.sorts.curve.classical import Classical
from convexinf.sorts.curve.hypotheses import Contrasts
from convexinf.sorts.curve.variances import LONG_RUN, THESE_PERIODS
from convexinf.sorts.portfolios.crossing import NO_LONG_SHORT, crossed
from convexinf.sorts.portfolios.sections import dates_in_words, span
from convexinf.sorts.portfolios.study import Study
from convexinf.text import count, display, listing, percent

_WEIGHTS = {"equal": "weights are made equal each period", "value": "weights drift with returns"}


def curve_table(contrasts: Contrasts, uniform: float) -> pd.DataFrame:
    """Put pointwise intervals, and a band of `uniform` standard errors, around the curve."""
    path, level, rule = contrasts.path, 1 - contrasts.resampling.alpha / 2, contrasts.variance
    estimate, errors = path.returns.mean(axis=0), np.sqrt(contrasts.covariance.diagonal())
    pointwise = ndtri(level)
    if rule.name == "long-run":
        pointwise = np.minimum(stdtrit(long_run_variance(path.returns).df, level), uniform)
    columns = {
        "estimate": estimate,
        "std_error": errors,
        "lower": estimate - uniform * errors,
        "upper": estimate + uniform * errors,
        "pointwise_lower": estimate - pointwise * errors,
        "pointwise_upper": estimate + pointwise * errors,
        **dict(zip(path.grid.mean_columns(path.grid.noun), path.betas.mean(axis=1), strict=True)),
        "outside": path.outside(),
    }
    return pd.DataFrame(columns, index=path.grid.index)


def both_bands(contrasts: Contrasts, curve: pd.DataFrame) -> pd.DataFrame | None:
    """Give the uniform band for these periods and for the long run, if those are two questions."""
    columns: dict[str, pd.Series] = {}
    for question, other in contrasts.questions().items():
        own = curve
        if other is not contrasts:
            own = curve_table(other, other.zero().draws.critical_value(other.resampling.alpha))
        prefix = "long_run_" * (question == LONG_RUN)
        columns |= {prefix + end: own[end] for end in ("lower", "upper")}
    return pd.DataFrame({"estimate": curve["estimate"], **columns}) if columns else None


def describe_sort(
    study: Study,
    contrasts: Contrasts,
    curve: pd.DataFrame,
    uniform: float,
    bands: pd.DataFrame | None,
    classical: Classical,
    skipped: list[tuple[str, object]],
) -> Description:
    """Describe a sort whose band is `uniform` standard errors either side."""
    grid, sort, periods = study.path.grid, study.path.sort, study.periods
    dates, level = periods.index, percent(1 - contrasts.resampling.alpha)
    facts: list[tuple[str, object]] = [
        ("Periods", study.timeline.rows),
        ("Sorted", dates_in_words(dates)),
        *skipped,
        ("Assets", f"{span(periods['assets'])} in a period"),
        *_construction(study),
        ("Betas" if grid.noun == "beta" else "Signal", study.origin),
        ("Measure", study.timeline.measure),
        ("Variance", str(contrasts.variance)),
        (f"{level} uniform band", f"{uniform:.4g} standard errors either side"),
    ]
    shown = curve.drop(columns=["pointwise_lower", "pointwise_upper"])
    usual = classical.table.drop(columns="std_error").rename(columns={"t": "mean_return_t"})
    usual = usual.drop(columns="periods") if (usual["periods"] == len(dates)).all() else usual
    tables = {
        **crossed("Mean return", classical.averages[["mean_return", "t"]], grid.names, sort.shape),
        "Portfolios": usual.dropna(axis=1, how="all").rename(columns=_in_words),
        "Expected return, with the uniform band": shown.rename(columns=_in_words),
    }
    found = _finding(curve["lower"], curve["upper"], grid.noun)
    conclusion = f"The {level} uniform band for the expected return {found}"
    if bands is not None:
        tables = {f"Uniform bands for {THESE_PERIODS} and for {LONG_RUN}": bands, **tables}
        now, later = (
            _finding(bands[p + "lower"], bands[p + "upper"], grid.noun) for p in ("", "long_run_")
        )
        conclusion = (
            f"The {level} uniform band for the expected return in {THESE_PERIODS} {now}; the band "
            f"for its average in {LONG_RUN} {later}"
        )
    if grid.noun != "beta":
        spread, t = classical.table.iloc[-1][["mean_return", "t"]]
        earns = f"High minus low earns {display(spread)} a period (t = {t:.2f})."
        conclusion = f"{NO_LONG_SHORT if np.isnan(spread) else earns} {conclusion}"
    names = " and ".join(grid.names)
    title = f"Portfolios sorted on {'beta: ' * (grid.noun == 'beta')}{names}"
    return Description(title=title, facts=facts, tables=tables, conclusion=f"{conclusion}.")


def _construction(study: Study) -> Iterator[tuple[str, str]]:
    """Say how the portfolios were cut and held, and what the table and the curve make of them."""
    plan, sort, periods = study.plan, study.path.sort, study.periods
    rules = [" x ".join(map(str, sort.shape)), f"{sort.weighting}-weighted"]
    if len(plan.names) == 2:
        rules.append(" within ".join(plan.names) if sort.dependent else "sorted independently")
    yield "Portfolios", ", ".join(rules)
    cuts = zip(plan.names, plan.cuts, strict=True)
    rules = [f"{name} at {listing(map(percent, own))}" for name, own in cuts if own is not None]
    if "breakpoint_assets" in periods:
        rules.append(f"from {span(periods['breakpoint_assets'])} assets")
    if rules:
        yield "Breakpoints", "; ".join(rules)
    if plan.holds:
        words = f"from the end of each {plan.month} " * bool(plan.month)
        words += f"for {count(plan.holding, 'year' if plan.month else 'period')}"
        words += f", in {span(periods['cohorts'])} overlapping cohorts" * (plan.holding > 1)
        yield "Held", f"{words}; {_WEIGHTS[sort.weighting]}"
    unit = "in percent" if study.timeline.unit == 100 else "decimals"
    yield "Turnover", f"the share bought each period, taking the returns to be {unit}"
    per_year = periods_per_year(study.timeline.index)
    rule = f"annual, at {count(per_year, 'period')} a year" if per_year else "needs dated rows"
    yield "Sharpe ratio", rule
    if not study.path.follows_table:
        words = "each point follows the portfolio that holds it, which is not one row of the table"
        if sort.varies:
            words += (
                f"; it uses {span(sort.counts.prod(axis=1))} portfolios, fewer when there are "
                "fewer assets (vary_portfolios)"
            )
        yield "The curve", words


def _in_words(column: str) -> str:
    """Word a double sort's "mean_beta market", which no list of headings can hold."""
    return column.replace("mean_", "Mean ", 1) if " " in column else column


def _finding(lower: pd.Series, upper: pd.Series, noun: str) -> str:
    noun = "point" if noun == "signal" else noun
    away = int(((lower > 0) | (upper < 0)).sum())
    if away:
        return f"excludes zero at {away} of {len(lower)} {noun}s"
    return f"contains zero at every {noun}"
