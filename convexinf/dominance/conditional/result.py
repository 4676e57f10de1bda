"""The result of the conditional dominance test."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.dominance.conditional.curves import curve
from convexinf.models.location_scale.result import LocationScaleFit
from convexinf.options import Recipe
from convexinf.plotting import ALERT, Axes, finish, line_style, panels
from convexinf.results import Description, TestResult, frozen
from convexinf.text import display, label, listing, plot_label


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
    solvers : dict
        What solved each group of programs: a solver's name, "automatic" or "batches".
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
    solvers: dict[str, str]
    _fits: tuple[LocationScaleFit, LocationScaleFit]
    _row: int
    _where: str  # the states in which a rejection finds a failure

    @property
    def fits(self) -> tuple[LocationScaleFit, LocationScaleFit]:
        """The location-scale fits of x and y."""
        return self._fits

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both conditional distributions in the worst state, beside the bootstrap draws.

        At order 2 it draws their integrals. Pass two axes to place both panels yourself.
        """
        main, *others = panels(ax, 2)
        laws = {  # each as equally likely outcomes
            name: fit.mean.iloc[self._row] + fit.scale.iloc[self._row] * fit.residuals.to_numpy()
            for name, fit in zip(self.names, self._fits, strict=True)
        }
        ends = np.append(np.quantile(list(laws.values()), [0.01, 0.99], axis=1), self.outcome)
        outcomes = np.linspace(ends.min(), ends.max(), 600)
        unit = np.ptp(ends) or 1.0  # `curve` expects unit spread
        curves = [curve(np.sort(law) / unit, outcomes / unit, self.order) for law in laws.values()]
        curves = [values * unit ** (self.order - 1) for values in curves]
        for number, name in enumerate(laws):
            main.plot(outcomes, curves[number], label=plot_label(name), **line_style(number))
        if self.supremum > 0:
            lower = np.minimum(*curves)
            main.fill_between(outcomes, lower, curves[0], fc=ALERT, alpha=0.25, label="Violation")
            main.axvline(self.outcome, color="grey", linestyle=":", label="Largest gap")
        title = f"Distributions in the state of {self._when()}"
        title = title if len(self.state) else "Distributions (no covariate selected)"
        height = ("Distribution function", "Integrated distribution function")[self.order - 1]
        finish(main, title=title, x="Outcome", y=height)
        for other in others:
            super().plot(other)
        return main

    def _when(self) -> str:
        name = self.state.name
        return f"row {name}" if isinstance(name, int | np.integer) else label(name)

    def _declared(self) -> list[tuple[str, object]]:
        """Name the model's loss and constraints, where they are not the default."""
        steps = {part: self.programs[f"{part} refit for x"] for part in ("mean", "scale")}
        loss = steps["mean"].loss
        facts: list[tuple[str, object]] = [] if loss._least_squares else [("Loss", repr(loss))]
        for part, program in steps.items():
            if program.constraints:
                facts.append((f"Constraints on the {part}", [c.label for c in program.constraints]))
        return facts

    def _solver_facts(self) -> list[tuple[str, object]]:
        """Say what a named solver solved."""
        steps, name = self.solvers.items(), next(iter(self.solvers.values()))
        facts: list[tuple[str, object]] = [
            (f"Solved by {name}", [s for s, by in steps if by == name])
        ]
        if batched := [step for step, by in steps if by != name]:
            facts.append(("Solved in batches", f"{listing(batched)} (batch=False hands them over)"))
        return [] if name == "automatic" else facts

    def _describe(self) -> Description:
        x, y = self.names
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
            *self._declared(),
            ("Selected for the mean", self.mean_selected),
            ("Selected for the scale", self.scale_selected),
            ("Clearest violation", worst),
            ("Recipe", self.recipe),
            *self._solver_facts(),
        ]
        if self.screen_fired is not None:
            facts.append(("Screen fired", self.screen_fired))
        return Description(
            title="Conditional stochastic dominance test",
            facts=facts,
            tables=tables,
            conclusion=self._verdict(
                f"{x} fails to dominate {y} at order {self.order} in {self._where}"
            ),
        )
