"""The default recipe: a fixed list and the adaptive lasso propose supports, and a BIC picks one."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from convexinf.models import Model
from convexinf.models.tuning.estimation import estimate, learn, trace
from convexinf.programs import AdaptiveLasso, Lasso, Program
from convexinf.risk.estimation.covariance import density
from convexinf.risk.estimation.fitting.refit import SCREENING, Refit, final_fit, refit
from convexinf.risk.estimation.fitting.regression import NEGLIGIBLE, InfeasibleError, on_terms
from convexinf.risk.estimation.fitting.window import CaviarFit, Rival, ScaledSample
from convexinf.risk.estimation.specification import Support

CLOSE = 6.0  # in the score, a Bayes factor of 20
_ROUNDS = 3
_PAIRED_LAGS = 2, 5  # the longest, of the regressors and of the quantile
_MULTIPLES = 2.0 ** np.arange(6, -3, -1)
_SCORE_SLACK = 4.0  # the most that screening may leave in a score, well under the price of a term
_CONSTANT: Support = (0,)


def select_and_refit(window: ScaledSample) -> CaviarFit:
    """Choose a support unless the user fixed one, and fit its recursion."""
    spec, search = window.spec, _Search(window)
    if spec.support is not None:
        fit, program = final_fit(window, spec.support, search.design)
        return CaviarFit(window, fit.theta, spec.support, {**search.programs, "refit": program})
    rivals = search.rivals
    # What the lasso proposes can change with one row, so the likeliest models are always scored.
    p, q = np.minimum((spec.p, spec.q), _PAIRED_LAGS)
    pairs = [spec.pair(i + 1, j + 1) for i in range(p) for j in range(q)]
    best, winners = _CONSTANT, {_CONSTANT, spec.first_order}  # the first stage serves these well
    for _ in range(_ROUNDS):
        best = search.improve([spec.first_order, _CONSTANT, *search.propose(), *pairs])
        if best in winners:
            break
        winners.add(best)
        search.design = window.design(window.path(rivals[best].theta))[spec.rows]
    simple = rivals.get(spec.first_order)
    if simple and simple.score - rivals[best].score < spec.margin:
        best = spec.first_order
    fit, program = final_fit(window, best, search.design, rivals[best].theta)
    search.record(best, fit)
    return CaviarFit(window, fit.theta, best, {**search.programs, "refit": program}, rivals)


def with_each_term(estimate: CaviarFit) -> dict[Support, Rival]:
    """Return the models scored, and the selected one with each other term added to it in turn."""
    search, chosen = _Search(estimate.window), set(estimate.support)
    search.tried.update(estimate.rivals)
    for term in range(len(estimate.theta)):
        search.score(tuple(sorted(chosen | {term})), math.inf)
    return search.rivals | dict(estimate.rivals)


class _Search:
    """The supports tried so far. Those that can meet the constraints are the rivals."""

    def __init__(self, window: ScaledSample) -> None:
        spec = window.spec
        self.window, self.design = window, window.design(window.stand_in)[spec.rows]
        self.density = density((window.y - window.stand_in)[spec.burn_in :], spec.tau)
        self.loss_scale = 2 * self.density / spec.variance
        # A share of the loss is worth more points in a longer sample.
        share = _SCORE_SLACK / (self.loss_scale * window.total_loss(window.stand_in))
        self.effort = SCREENING._replace(tolerance=min(SCREENING.tolerance, share))
        self.programs: dict[str, Program] = {"first stage": window.first_stage.program}
        self.rivals: dict[Support, Rival] = {}
        self.tried: set[Support] = set()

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

    def improve(self, supports: list[Support]) -> Support:
        """Score these, then drop one of the best's slopes or swap its quantile lags, in turn."""
        spec, best = self.window.spec, None
        while True:
            for support in supports:
                least = min((rival.score for rival in self.rivals.values()), default=math.inf)
                self.score(support, least + CLOSE)
            if not self.rivals:
                raise InfeasibleError(
                    "Step 'refit': no candidate model meets the constraints with a stable "
                    "recursion. Relax them, or name the terms with support=.",
                    "refit",
                    status="infeasible",
                )
            leader = min(self.rivals, key=lambda support: self.rivals[support].score)
            if leader == best:
                return leader
            best = leader
            supports = [best[:j] + best[j + 1 :] for j in range(1, len(best))]
            linear = spec.linear_part(best) if best[1:] else spec.pair(1, 0)
            supports += [(*linear, spec.split + j) for j in range(spec.q)]

    def score(self, support: Support, ceiling: float) -> None:
        """Fit a new support, and only roughly if its score cannot fall below `ceiling`."""
        spec = self.window.spec
        if support[1:] and support[1] >= spec.split:
            support = _CONSTANT  # without a regressor the recursion never moves
        if support in self.tried:
            return
        self.tried.add(support)
        effort = self.effort._replace(ceiling=(ceiling - spec.price(support)) / self.loss_scale)
        with contextlib.suppress(InfeasibleError):
            self.record(support, refit(self.window, support, self.design, effort))

    def record(self, support: Support, fit: Refit) -> None:
        """Keep a fit with its score."""
        score = self.loss_scale * fit.loss + self.window.spec.price(support)
        self.rivals[support] = Rival(score, fit.theta)
