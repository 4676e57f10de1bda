"""The result of the conditional dominance test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.dominance.conditional.curves import curve
from convexinf.models.location_scale.model import LocationScaleFit
from convexinf.options import Recipe
from convexinf.plotting import ALERT, finish, line_style, panels
from convexinf.results import Description, TestResult, frozen
from convexinf.text import display, label, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class ConditionalDominanceResult(TestResult):
    """What `conditional_dominance_test` found. See `TestResult` for the common attributes.

    Attributes
    ----------
    supremum : float
        The paper's statistic: sqrt(n) times the largest positive gap.
    mean_selected, scale_selected : list of str
    state : Series
        The selected covariates where the evidence against dominance is strongest. Its name is the
        label of that row.
    outcome, gap : float
        Where the gap is largest in that state, and its size.
    screen_fired : bool or None
        None without screening.
    fits : pair of LocationScaleFit
    """

    names: tuple[str, str]
    order: int
    recipe: Recipe
    supremum: float
    mean_selected: list[str]
    scale_selected: list[str]
    state: pd.Series
    outcome: float
    gap: float
    screen_fired: bool | None
    rows: Rows
    _fits: tuple[LocationScaleFit, LocationScaleFit]
    _row: int

    @property
    def fits(self) -> tuple[LocationScaleFit, LocationScaleFit]:
        """The location-scale fits of x and y."""
        return self._fits

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both conditional distributions in the worst state, beside the bootstrap draws.

        At order 2 it draws their integrals. Pass two axes to place both panels yourself.
        """
        main, *others = panels(ax, 2)
        at = [(fit.mean.iloc[self._row], fit.scale.iloc[self._row]) for fit in self._fits]
        errors = [np.sort(fit.residuals) for fit in self._fits]
        ends = [g + s * np.quantile(e, [0.01, 0.99]) for (g, s), e in zip(at, errors, strict=True)]
        outcomes = np.linspace(
            np.min(ends, initial=self.outcome), np.max(ends, initial=self.outcome), 600
        )
        curves = [
            s ** (self.order - 1) * curve(e, (outcomes - g) / s, self.order)
            for (g, s), e in zip(at, errors, strict=True)
        ]
        for number, name in enumerate(self.names):
            main.plot(outcomes, curves[number], label=plot_label(name), **line_style(number))
        if self.supremum > 0:
            lower = np.minimum(*curves)
            main.fill_between(
                outcomes, lower, curves[0], color=ALERT, alpha=0.25, linewidth=0, label="Violation"
            )
            main.axvline(self.outcome, color="grey", linestyle=":", label="Largest gap")
        title = f"Distributions in the state of {self._when()}"
        finish(
            main,
            title=title if len(self.state) else "Distributions (no covariate selected)",
            x="Outcome",
            y="Distribution function" if self.order == 1 else "Integrated distribution function",
        )
        for other in others:
            super().plot(other)
        return main

    def _when(self) -> str:
        name = self.state.name
        return f"row {name}" if isinstance(name, int | np.integer) else label(name)

    def _describe(self) -> Description:
        worst, tables = "none: the fitted distributions never cross the wrong way", {}
        if self.supremum > 0:
            worst = f"a gap of {display(self.gap)} at outcome {display(self.outcome)}"
            if len(self.state):
                worst += f", in the state of {self._when()}"
                tables["Selected covariates in that state"] = self.state.to_frame("value")
        facts = [
            *self._test_facts(),
            ("Rows", self.rows),
            ("Covariates", len(self._fits[0].mean_coef)),
            ("Selected for the mean", self.mean_selected),
            ("Selected for the scale", self.scale_selected),
            ("Clearest violation", worst),
            ("Recipe", self.recipe),
        ]
        if self.screen_fired is not None:
            facts.append(("Screen fired", self.screen_fired))
        return Description(
            title="Conditional stochastic dominance test",
            facts=facts,
            tables=tables,
            conclusion=self._verdict(),
        )
