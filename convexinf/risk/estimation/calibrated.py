"""The default recipe: the adaptive lasso proposes supports, and a BIC-type score picks one."""

from __future__ import annotations

import math

import numpy as np

from convexinf.models import Model
from convexinf.models.tuning.estimation import estimate, learn, trace
from convexinf.programs import AdaptiveLasso, Lasso, Program
from convexinf.risk.estimation.covariance import density
from convexinf.risk.estimation.fitting.refit import SCREENING, Refit, final_fit, refit
from convexinf.risk.estimation.fitting.regression import NEGLIGIBLE, InfeasibleError, on_terms
from convexinf.risk.estimation.fitting.window import Estimate, Window
from convexinf.risk.estimation.specification import Support

CLOSE = 6.0  # in the score, a Bayes factor of 20
_ROUNDS = 3
_MULTIPLES = 2.0 ** np.arange(6, -3, -1)
_SCORE_SLACK = 4.0  # the most that screening may leave in a score, well under the price of a term
_CONSTANT: Support = (0,)


def select_and_refit(window: Window) -> Estimate:
    """Choose a support unless the user fixed one, and fit its recursion."""
    spec, search = window.spec, _Search(window)
    if spec.support is not None:
        fit, program = final_fit(window, spec.support, search.design)
        return Estimate(window, fit.theta, spec.support, {**search.programs, "refit": program})
    best, winners = _CONSTANT, {_CONSTANT}
    for _ in range(_ROUNDS):
        best = search.prune([spec.first_order, _CONSTANT, *search.propose()])
        if best in winners:
            break
        winners.add(best)
        search.design = window.design(search.fits[best].path)[spec.rows]
    scores = search.scores
    if scores[spec.first_order] - scores[best] < spec.margin:
        best = spec.first_order
    fit, program = final_fit(window, best, search.design, search.fits[best])
    search.record(best, fit)
    programs = {**search.programs, "refit": program}
    rivals = {support: rival.theta for support, rival in search.fits.items()}
    return Estimate(window, fit.theta, best, programs, {s: scores[s] for s in rivals}, rivals)


class _Search:
    """The supports scored so far. One that cannot meet the constraints scores infinity."""

    def __init__(self, window: Window) -> None:
        spec = window.spec
        self.window, self.design = window, window.design(window.stand_in)[spec.rows]
        self.density = density((window.y - window.stand_in)[spec.burn_in :], spec.tau)
        self.loss_scale = 2 * self.density / spec.variance
        self.price = (1 + 2 / (spec.n * spec.variance)) * math.log(spec.n)
        # A share of the loss is worth more points in a longer sample.
        share = _SCORE_SLACK / (self.loss_scale * window.total_loss(window.stand_in))
        self.effort = SCREENING._replace(tolerance=min(SCREENING.tolerance, share))
        self.programs: dict[str, Program] = {"first stage": window.first_stage.program}
        self.fits: dict[Support, Refit] = {}
        self.scores: dict[Support, float] = {}

    def propose(self) -> list[Support]:
        """Return the supports along an adaptive-lasso path."""
        window, spec = self.window, self.window.spec
        spread = self.design.std(axis=0)
        spread[0] = 0.0
        lasso = Lasso(0.5 * math.sqrt(spec.variance / spec.n), weights=spread, standardize=False)
        base = on_terms(window, "pilot", self.design, spread >= 0)
        pilot = estimate(Model(penalty=lasso), base, spec.solver)
        self.programs["pilot"] = pilot.program
        kept = np.abs(pilot.coef) * spread >= NEGLIGIBLE
        if not kept.any():
            return []
        kept[0] = True
        spread = spread[kept]
        model = Model(
            penalty=AdaptiveLasso(pilot=pilot.coef[kept], weights=spread > 0, standardize=False)
        )
        base = on_terms(window, "adaptive lasso", self.design, kept)
        strengths = _MULTIPLES * spec.variance / (self.density * spec.n)
        path = trace(model, learn(model, base, spec.solver)[0], strengths, spec.solver)
        self.programs["adaptive lasso"] = path[-1]["fit"].program
        sizes = np.abs([steps["fit"].solution.coef for steps in path]) * spread
        return [(0, *np.flatnonzero(kept)[row >= NEGLIGIBLE].tolist()) for row in sizes]

    def prune(self, supports: list[Support]) -> Support:
        """Score these supports, then drop one slope at a time from the best while that helps."""
        best = None
        while True:
            for support in supports:
                self._score(support)
            if not self.fits:
                raise InfeasibleError(
                    "Step 'refit': no candidate model meets the constraints with a stable "
                    "recursion. Relax them, or name the terms with support=.",
                    "refit",
                    status="infeasible",
                )
            leader = min(self.fits, key=lambda support: (self.scores[support], len(support)))
            if leader == best:
                return leader
            best = leader
            supports = [best[:j] + best[j + 1 :] for j in range(1, len(best))]

    def _score(self, support: Support) -> None:
        if support[1:] and support[1] >= self.window.spec.split:
            support = _CONSTANT  # without a regressor the recursion never moves
        if support in self.scores:
            return
        # A model that cannot come close to the leader changes neither the choice nor the intervals.
        close = min(self.scores.values(), default=math.inf) + CLOSE
        effort = self.effort._replace(ceiling=(close - self.price * len(support)) / self.loss_scale)
        try:
            self.record(support, refit(self.window, support, self.design, effort))
        except InfeasibleError:
            self.scores[support] = math.inf

    def record(self, support: Support, fit: Refit) -> None:
        """Keep a fit with its score."""
        self.fits[support] = fit
        self.scores[support] = self.loss_scale * fit.loss + self.price * len(support)
