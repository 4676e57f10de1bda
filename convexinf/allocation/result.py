"""What the portfolios return."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from convexinf.allocation.plots import draw_portfolio, draw_walk
from convexinf.allocation.shortfall import tail
from convexinf.data.alignment import Rows
from convexinf.plotting import Axes
from convexinf.results import Description, Result, frozen
from convexinf.text import count, display, label, percent


@frozen
class Portfolio(Result):
    """What the two fitted portfolios share."""

    weights: pd.Series
    mean_return: float
    binding: list[str]
    multipliers: pd.Series
    solver: str
    rows: Rows
    _outcomes: pd.DataFrame  # private, since a test on these rows would be invalid

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest weights, and the mean of the worst returns beside any benchmark's."""
        return draw_portfolio(ax, self._describe().title, self.weights, self._outcomes)

    def _described(self, title: str, facts: list[tuple[str, object]], finding: str) -> Description:
        held = self.weights[self.weights != 0].sort_values(ascending=False)
        # That an asset is left out shows in the weights, and would fill this table.
        priced = self.multipliers[self.multipliers != 0].drop(
            [f"{name} >= 0" for name in self.weights.index], errors="ignore"
        )
        return Description(
            title=title,
            facts=[
                ("Rows", self.rows),
                ("Assets held", f"{len(held):,} of {len(self.weights):,}"),
                ("Mean return", self.mean_return),
                *facts,
                ("Solver", self.solver),
            ],
            tables={"Weights": held.to_frame()}
            | ({"Constraints that bind": priced.to_frame()} if len(priced) else {}),
            conclusion=finding,
        )


@frozen
class DominatingPortfolio(Portfolio):
    """The portfolio of highest mean that dominates a benchmark in the sample, or the nearest.

    Attributes
    ----------
    weights : Series
    mean_return, benchmark_mean : float
    benchmark : str
        Its name.
    dominates : bool
        False marks the nearest portfolio, which has the least `gap`.
    gap : float
        The least amount to add to each of the portfolio's returns for it to dominate.
    binding : list of str
        The constraints that hold with equality, in at least one of their parts.
    multipliers : Series
        The rise in `mean_return`, or for the nearest portfolio the fall in `gap`, for each unit by
        which a bound is relaxed or the right side of an equality raised.
    solver : str
    rows : Rows
    programs : mapping
        "portfolio" is the full statement, whose size grows with the square of the rows, and "cuts"
        the equivalent that was solved. Their objectives are rescaled.
    """

    benchmark: str
    benchmark_mean: float
    dominates: bool
    gap: float

    def _describe(self) -> Description:
        facts: list[tuple[str, object]] = [(f"Mean of {self.benchmark}", self.benchmark_mean)]
        if not self.dominates:
            return self._described(
                f"Nearest portfolio, which does not dominate {self.benchmark}",
                facts,
                f"The nearest portfolio would need {display(self.gap)} more in every row to "
                f"dominate {self.benchmark} at second order.",
            )
        return self._described(
            f"Portfolio that dominates {self.benchmark}",
            facts,
            f"In this sample the portfolio dominates {self.benchmark} at second order, with a mean "
            f"higher by {display(max(self.mean_return - self.benchmark_mean, 0))}. That promises "
            "nothing for later rows.",
        )


@frozen
class ShortfallPortfolio(Portfolio):
    """The portfolio of least expected shortfall in the sample.

    Attributes
    ----------
    weights : Series
    shortfall, quantile : float
        The mean of the worst `tau` share of the returns, and where it starts. A loss is negative.
    mean_return, tau : float
    binding, multipliers, solver, rows
        As for `DominatingPortfolio`, with each multiplier a rise in `shortfall`.
    programs : mapping
        "portfolio" is the quantile regression, whose objective is ``-tau * shortfall``.
    """

    tau: float
    quantile: float
    shortfall: float

    def _describe(self) -> Description:
        level = percent(1 - self.tau)
        return self._described(
            f"Portfolio of least {level} expected shortfall",
            [(f"Quantile ({level} VaR)", self.quantile), (f"{level} ES", self.shortfall)],
            f"In this sample the portfolio's worst {percent(self.tau)} of returns average "
            f"{display(self.shortfall)}. Expect worse in later rows.",
        )


@frozen
class RollingPortfolio(Result):
    """A portfolio's record out of sample. Each attribute is NaN where a fit failed.

    Attributes
    ----------
    returns : Series
        After costs.
    weights : DataFrame
        Those held over each row, chosen from the rows before it.
    turnover : Series
        Half of the purchases and sales before each row, as a share of the portfolio's value, so
        that 1 replaces it all. The first row only buys.
    benchmark : Series or None
        Its returns on the same rows.
    gap : Series or None
        That of each row's `DominatingPortfolio`: above zero where the nearest was held.
    method, window, expanding, refit_every, tau, cost, units
        As given.
    failures : dict
        The reason why each failed fit failed, by the label of its first row.
    rows : Rows
    programs : mapping
        That of the last window.
    """

    returns: pd.Series
    weights: pd.DataFrame
    turnover: pd.Series
    benchmark: pd.Series | None
    gap: pd.Series | None
    method: str
    window: int
    expanding: bool
    refit_every: int
    tau: float
    cost: float
    units: str | None
    failures: Mapping[str, str]
    rows: Rows

    def to_frame(self) -> pd.DataFrame:
        """Return the portfolio's returns beside the benchmark's."""
        return pd.concat([self.returns, self.benchmark], axis=1)

    def _describe(self) -> Description:
        known = self.to_frame().dropna()
        table = pd.DataFrame(
            [(r.mean(), r.std(), tail(r.to_numpy(), self.tau)[1]) for _, r in known.items()],
            known.columns,
            ["mean_return", "volatility", "expected_shortfall"],
        )
        level, span = percent(1 - self.tau), map(label, known.index[[0, -1]])
        figures = [
            f"a mean of {display(mean)} and a {level} ES of {display(shortfall)}"
            for mean, _, shortfall in table.to_numpy()
        ]
        against = f"; {table.index[1]} had {figures[1]}" if figures[1:] else ""
        counted = "price moves included" if self.units else "price moves not counted without units"
        window = f"{'from ' * self.expanding}{count(self.window, 'row')}"
        return Description(
            title=f"Walk-forward of the {self.method} portfolio",
            facts=[
                ("Rows", self.rows),
                ("Out of sample", f"{count(len(known), 'row')}, {' to '.join(span)}"),
                ("Window", f"{window}, refitted every {self.refit_every:,}"),
                ("Mean turnover", f"{display(self.turnover.mean())} ({counted})"),
                ("Cost of turnover", self.cost),
            ],
            tables={f"Returns after costs, with the {level} ES": table},
            conclusion=f"Out of sample the portfolio had {figures[0]}{against}.",
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the summed returns beside the benchmark's, and the weights through time."""
        return draw_walk(ax, self._describe().title, self.to_frame(), self.weights)
