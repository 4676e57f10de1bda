"""What a fit prints."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from convexinf.models.diagnostics import binding_parts
from convexinf.models.observations import constant_name
from convexinf.models.plots import MOST_SHOWN
from convexinf.programs.feasibility import relations
from convexinf.results import Description
from convexinf.text import count, listing

if TYPE_CHECKING:
    from convexinf.models.fit import Fit

_ERRORS = ["std_error", "pvalue"]


def describe_fit(fit: Fit) -> Description:
    """Describe the model, its coefficients with any valid errors, and its constraints."""
    facts, p, intercept = _facts(fit), len(fit.coef), fit.model.intercept
    shown = fit.coef if p <= MOST_SHOWN else fit.coef[fit.selected]
    if intercept:
        shown = pd.concat([pd.Series({constant_name(fit.coef.index): fit.intercept}), shown])
    title = "Coefficients" if p <= MOST_SHOWN else "Coefficients other than zero"
    tables = {title: shown.to_frame("estimate")} if len(shown) else {}
    names = f": {listing(fit.selected, 6)}" if 0 < len(fit.selected) < p else ""
    conclusion = f"The fit uses {len(fit.selected)} of {count(p, 'column')}{names}."
    if not p:
        conclusion = "The fit is the intercept alone."
    if tables and (errors := fit._printed_errors) is not None:
        facts += [*errors._error_facts(), *(("Caveat", note) for note in errors.notes)]
        conclusion = fit._fit.finding(errors.table, errors.alpha)
        if len(errors.table) < p + intercept:
            tables = {"Coefficients of the targets": errors.table[["estimate", *_ERRORS]]}
        else:
            tables[title] = tables[title].join(errors.table[_ERRORS])
    if fit._fit.estimate.program.constraints:
        tables["Constraints"] = _relations(fit)
    title = f"Regression of {fit._fit.data.outcome}"
    return Description(title=title, facts=facts, tables=tables, conclusion=conclusion)


def _facts(fit: Fit) -> list[tuple[str, object]]:
    model = fit.model
    facts: list[tuple[str, object]] = [("Loss", repr(model.loss))]
    if "scale" in fit.programs:
        facts.append(("Chosen delta", getattr(fit._fit.estimate.program.loss, "delta", None)))
    if model.penalty is not None:
        facts.append(("Penalty", repr(model.penalty)))
    if fit.tuning is not None:
        facts.append(("Chosen strength", fit.strength))
    if model.threshold:
        facts.append(("Threshold", model.threshold))
    if baselines := [f"{c}[{v.names[0]}]" for c, v in fit._fit.data.levels.items() if v.first]:
        facts.append(("Baseline", baselines))
    if "refit" in fit.programs:
        facts.append(("Refit", "without the penalty, on the selected terms"))
    return facts + fit._solver_facts()


def _relations(fit: Fit) -> pd.DataFrame:
    """Tabulate each relation among the constraints, summing the multipliers of its parts."""
    labels, sizes = zip(*relations(fit._fit.estimate.program), strict=True)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    tight = np.concatenate(binding_parts(fit._fit.estimate))
    binds, sums = (np.bincount(owner, parts, len(sizes)) for parts in (tight, fit.multipliers))
    return pd.DataFrame({"binds": binds > 0, "multiplier": sums}, list(labels))
