import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import convexinf as ci
from convexinf.risk.recursion import radius
from convexinf.simulation.designs.risk import caviar_example_1, caviar_garch, caviar_selection

pytestmark = pytest.mark.filterwarnings("ignore:With recipe='paper'")

FIRST_ORDER = ["intercept", "abs(y)[t-1]", "q[t-1]"]
RECIPES = ["calibrated", "paper"]


@pytest.fixture(scope="module")
def example():
    return dict(caviar_example_1(rng=0).data, p=10, q=6)


def lag_table(values, lags):
    return np.column_stack([pd.Series(values).shift(lag) for lag in range(1, lags + 1)])


def quantile_regression(design, y, tau=0.05, costs=0.0):
    """Solve the primal linear program with SciPy, apart from the package's solvers."""
    n, k = design.shape
    cost = np.concatenate([np.tile(costs + np.zeros(k), 2), np.full(n, tau), np.full(n, 1 - tau)])
    matrix = np.hstack([design, -design, np.eye(n), -np.eye(n)])
    parts = optimize.linprog(cost, A_eq=matrix, b_eq=y).x
    return parts[:k] - parts[k : 2 * k]


def test_penalized_regression_on_the_sp500(sp500):
    y = sp500.to_numpy()[:1000]
    penalty = ci.Lasso(5 / 990, standardize=False)
    lags = lag_table(np.abs(y), 10)[10:]
    program = ci.Program(lags, y[10:], loss=ci.Quantile(0.05), penalty=penalty)
    found = ci.solve(program)
    assert 990 * program.objective(found.coef, found.intercept) == pytest.approx(139.1355, abs=1e-3)


def test_first_window_of_the_sp500(sp500):
    fit = ci.caviar(sp500[:1000])
    assert fit.selected == FIRST_ORDER
    np.testing.assert_allclose(fit.table["estimate"], [-0.1096, -0.5088, 0.7166], atol=1e-3)
    assert fit.equation == "q[t] = -0.1096 - 0.5088 abs(y)[t-1] + 0.7166 q[t-1]"
    local = ci.caviar(sp500[:1000], support=FIRST_ORDER, constraints="q[t-1] == 0.7282")
    assert local.forecast() == pytest.approx(-1.339, abs=0.01)  # where a local search stops
    own, other = (
        ci.Quantile(0.05).value((sp500 - f.quantiles).values[35:1000]) for f in (fit, local)
    )
    assert own.sum() < other.sum()


@pytest.mark.filterwarnings("ignore:The quantile lags have radius")
@pytest.mark.parametrize(
    ("options", "rate"),
    [({"p": 10, "q": 6}, 0.964), ({"p": 8, "q": 8, "recipe": "paper"}, 0.942)],
)
def test_example_1_is_selected_as_often_as_published(options, rate):
    samples = [caviar_example_1(rng=seed) for seed in range(25)]
    table = pd.DataFrame([caviar_selection(ci.caviar(**s.data, **options), s) for s in samples])
    assert table["exact"].sum() >= stats.binom.ppf(0.005, 25, rate)


@pytest.mark.parametrize("seed", range(3))
def test_units_origin_and_sign_change_nothing(seed):
    y, x, _ = caviar_example_1(rng=seed).data.values()
    fit = ci.caviar(y, x)
    moved, flipped = ci.caviar(y / 100 + 7, 50 * x + 3), ci.caviar(-y, x, tau=0.95)
    assert moved.selected == flipped.selected == fit.selected
    np.testing.assert_allclose(100 * (moved.quantiles - 7), fit.quantiles, atol=1e-4 * y.std())
    np.testing.assert_allclose(-flipped.quantiles, fit.quantiles, atol=1e-4 * y.std())
    errors = moved.table["std_error"][1:] * [5000, 5000, 1]
    np.testing.assert_allclose(errors, fit.table["std_error"][1:], rtol=1e-4)


def test_paper_recipe_ignores_units(example):
    fit = ci.caviar(**example, recipe="paper")
    scaled = {"y": example["y"] * 1e-4, "regressors": example["regressors"] * 1e5}
    other = ci.caviar(**example | scaled, recipe="paper")
    assert other.selected == fit.selected and 1 < len(fit.selected) < 17
    assert other.forecast() == pytest.approx(1e-4 * fit.forecast())


def test_coefficients_reproduce_the_path_and_the_forecast(example):
    fit = ci.caviar(**example)
    x, path = np.append(example["regressors"], 0), np.append(fit.quantiles, fit.forecast())
    terms = np.column_stack([np.ones(401), lag_table(x, 10), lag_table(path, 6)])
    np.testing.assert_allclose(terms[10:] @ fit.coef, path[10:], atol=1e-10)
    assert fit.selected == ["intercept", "x[t-1]", "x[t-6]", "q[t-3]"]
    assert fit.selected == list(fit.coef.index[fit.coef != 0])
    assert (fit.scores.index[0], fit.scores.iloc[0]) == (", ".join(fit.selected), 0)


def test_paper_recipe_matches_two_regressions_written_out(example):
    y, x = example["y"], np.append(example["regressors"], 0)
    first = np.column_stack([np.ones(401), lag_table(x, 26)])
    stand_in = first @ quantile_regression(first[26:400], y[26:])
    second = np.column_stack([first[:, [0, 1, 6]], lag_table(stand_in, 3)[:, 2]])
    coef = quantile_regression(second[32:400], y[32:])
    fit = ci.caviar(**example, support=["x[t-1]", "x[t-6]", "q[t-3]"], recipe="paper")
    np.testing.assert_allclose(fit.table["estimate"], coef, atol=1e-7)
    assert fit.forecast() == pytest.approx(second[400] @ coef)
    assert fit.forecast(method="recursion") != pytest.approx(fit.forecast(), abs=1e-3)

    chosen, drivers = second[32:400], first[26:400]
    cross = coef[3] * chosen.T @ first[29:397]
    scores = chosen - first[32:400] @ np.linalg.solve(drivers.T @ drivers, cross.T)
    bread = np.linalg.inv(chosen.T @ chosen)
    ratio = fit.covariance.to_numpy() / (bread @ scores.T @ scores @ bread)
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-5)
    assert 0.0475 / 4 < ratio[0, 0] < 0.0475 * 4  # v / f^2, and the true density is 1


def test_paper_recipe_matches_the_iterated_lasso_written_out(example):
    y, x = example["y"], example["regressors"]
    first = np.column_stack([np.ones(400), lag_table(x, 26)])
    stand_in = first @ quantile_regression(first[26:], y[26:])
    second = np.column_stack([first[:, :11], lag_table(stand_in, 6)])[32:]
    coef = quantile_regression(second, y[32:])
    for _ in range(4):
        kept = np.abs(coef) > 1e-9
        costs = 368 * 0.001 / np.abs(coef[kept])
        coef[kept] = quantile_regression(second[:, kept], y[32:], costs=costs)
    fit = ci.caviar(**example, recipe="paper", strength=0.001)
    np.testing.assert_allclose(fit.coef, coef, atol=1e-7)
    assert fit.strength == pytest.approx(0.001) and "at strength 0.001" in str(fit)


def test_strength_sets_the_sparsity(example):
    def fit(strength):
        return ci.caviar(**example, recipe="paper", strength=strength)

    rule, validated = fit("rule"), fit("cv")
    assert fit(None).strength == rule.strength
    for tuned in (rule, validated):
        pd.testing.assert_series_equal(fit(tuned.strength).coef, tuned.coef)
    assert validated.strength != pytest.approx(rule.strength)
    assert len(fit(0).selected) == 17 > len(rule.selected) > len(fit(10).selected) == 0
    assert fit(10).equation == "q[t] = 0" and "0 of 17" in str(fit(10))


@pytest.mark.parametrize("solver", ["highs-dual", "CLARABEL"])
def test_solvers_agree(returns, solver):
    options = {"y": returns[:300], "tau": 0.1, "p": 2, "q": 1}
    fit, other = ci.caviar(**options), ci.caviar(**options, solver=solver)
    assert other.selected == fit.selected
    np.testing.assert_allclose(other.coef, fit.coef, atol=1e-4)


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_named_solver_solves_every_step(example, recipe):
    class Counting:
        name, steps = "counting", set()

        def supports(self, program):
            return True

        def solve(self, program, strengths):
            self.steps.add(program.step)
            return ci.get_solver("highs-dual").solve(program, strengths)

    fit = ci.caviar(**example, recipe=recipe, solver=Counting())
    assert set(fit.programs) <= Counting.steps and len(fit.programs) >= 3


@pytest.mark.parametrize("recipe", RECIPES)
def test_first_stages_differ(returns, recipe):
    smooth = returns.abs().ewm(alpha=0.2).mean()
    choices = [{}, {"first_stage": "bspline"}, {"drivers": smooth}]
    choices.append({"drivers": smooth, "first_stage": "bspline"})
    fits = [ci.caviar(returns, support=FIRST_ORDER, recipe=recipe, **c) for c in choices]
    assert [fit.programs["first stage"].X.shape[1] for fit in fits] == [28, 112, 1, 4]
    assert len({fit.forecast() for fit in fits}) == 4
    if recipe == "calibrated":  # the refit needs the first stage only as a start
        assert np.ptp([fit.forecast() for fit in fits]) < 0.05 * returns.std()


def test_asymmetric_regressors_find_the_sign_that_matters():
    y, scale = np.random.default_rng(0).standard_normal(4000), 1.0
    for t in range(1, 4000):
        scale = 0.1 + 0.4 * max(-y[t - 1], 0) + 0.75 * scale
        y[t] *= scale
    fit = ci.caviar(y, "asymmetric", p=2, q=1, first_stage="bspline")
    assert fit.selected == ["intercept", "neg(y)[t-1]", "q[t-1]"]
    grid, curve = fit.plot_news_impact().lines[0].get_data()
    assert np.ptp(curve[grid >= 0]) == 0
    slopes = np.diff(curve[grid <= 0]) / np.diff(grid[grid <= 0])
    np.testing.assert_allclose(slopes, -fit.coef["neg(y)[t-1]"])


def test_margin_keeps_the_first_order_model_unless_cleared():
    noise = np.random.default_rng(0).standard_normal(600)
    fit = ci.caviar(noise)
    gap = fit.scores[", ".join(FIRST_ORDER)]
    assert ci.caviar(noise, margin=0.99 * gap).selected == fit.selected == ["intercept"]
    assert ci.caviar(noise, margin=1.01 * gap).selected == FIRST_ORDER


@pytest.mark.parametrize("recipe", RECIPES)
def test_no_quantile_lags(example, recipe):
    fit = ci.caviar(**example | {"q": 0}, recipe=recipe)
    assert len(fit.coef) == 11 and fit.radius == 0 and "x[t-1]" in fit.selected


def test_radius_is_the_largest_root():
    for beta in ([0.5], [0, 0, -0.6], [1.2, -0.3], [0.3, 0, 0.9, 0]):
        expected = np.abs(np.roots([1, *-np.array(beta)])).max()
        assert radius(np.array(beta)) == pytest.approx(expected)


def test_kinds_of_input_agree(returns):
    polars = pytest.importorskip("polars")
    expected, size = ci.caviar(returns).coef, returns.abs().rename("abs(y)")
    inputs = [
        (returns.tolist(),),
        (returns[::-1].astype("Float64").tz_localize("Asia/Tokyo"),),
        (polars.Series("r", returns.to_numpy()),),
        (returns, size.sample(frac=1, random_state=0)),
    ]
    for given in inputs:
        pd.testing.assert_series_equal(ci.caviar(*given).coef, expected)
    assert ci.caviar(returns.mask(np.arange(700) == 9), missing="drop").rows.missing == 1


@pytest.mark.parametrize("recipe", RECIPES)
def test_result(returns, recipe, check_result):
    columns = pd.DataFrame({"$a^$ <script>": returns.abs(), "b": returns})
    fit = ci.caviar(returns.rename("$x^$"), columns, p=2, q=1, recipe=recipe)
    check_result(fit)
    fit.plot_news_impact().figure.canvas.draw()
    assert fit.to_dict()["forecast"] == fit.forecast()
    assert fit.quantiles.index.equals(returns.index)


def test_warnings(returns):
    rng = np.random.default_rng(0)
    twins = {
        "regressors": {"a": returns.abs(), "b": returns.abs()},
        "support": ["a[t-1]", "b[t-1]"],
    }
    cases = {
        "Only about 3.3": {"tau": 0.005},
        "no standard errors": twins,
        "look like prices": {"y": 100 + returns.cumsum() / 10},
        "have a gap": {"y": returns.drop(returns.index[200:460])},
        "assume a continuous": {"y": returns.where(rng.random(700) < 0.03, 0)},
        "forgets its start": {"support": FIRST_ORDER, "constraints": "q[t-1] >= 0.985"},
        "cover far less": {"recipe": "paper"},
    }
    for words, options in cases.items():
        with pytest.warns(ci.ConvexinfWarning) as caught:
            fit = ci.caviar(**{"y": returns, **options})
        assert any(words in str(item.message) for item in caught)
        assert any(words in note for note in fit.notes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"y": np.ones(700)}, "y must vary"),
        ({"y": np.tile([1.0, -1.0], 350)}, "regressors must vary"),
        ({"y": [1.0, np.nan] * 350}, "missing"),
        ({"y": np.arange(30.0)}, "y must have more than 36 rows"),
        ({"y": np.arange(700.0) * 1e200}, "largest size in y"),
        ({"y": np.arange(700.0) % 7, "regressors": np.arange(1.0, 701) % 7}, "continuously"),
        ({"regressors": "squared"}, "'asymmetric'"),
        ({"regressors": {"q": np.arange(700.0)}}, "named 'q'"),
        ({"drivers": np.ones(700)}, "drivers must vary"),
        ({"tau": 0}, "tau"),
        ({"p": 0}, "p must"),
        ({"p": 10**12}, "p must"),
        ({"q": 900}, "lower p and q"),
        ({"first_stage": "kernel"}, "first_stage"),
        ({"support": ["abs(y)[t-11]"]}, "support must name"),
        ({"support": ["q[t-1]"]}, "include a regressor"),
        ({"support": 3}, "list of term names"),
        ({"margin": -1}, "margin"),
        ({"margin": 5, "recipe": "paper"}, "margin must be left out"),
        ({"strength": 0.1}, "strength must be left out"),
        ({"strength": 0.1, "recipe": "paper", "support": FIRST_ORDER}, "strength must be left out"),
        ({"strength": -1, "recipe": "paper"}, "strength"),
        ({"strength": "bic", "recipe": "paper"}, "'cv'"),
        ({"constraints": "q[t-9] >= 0"}, "column names"),
        ({"stationary": "yes"}, "stationary"),
        ({"solver": "nothing"}, "solver"),
    ],
)
def test_bad_input(returns, change, words):
    with pytest.raises(ci.InputError, match=words):
        ci.caviar(**{"y": returns, **change})


@pytest.mark.parametrize("option", ["p", "q"])
def test_absurd_lags_are_refused_before_anything_is_allocated(option):
    y = np.random.default_rng(0).standard_normal(20_000)
    with pytest.raises(ci.InputError, match="p and q must not need"):
        ci.caviar(y, **{option: 5000})


def test_text_dates_newest_first_are_put_in_order(returns):
    text = returns.set_axis(returns.index.strftime("%m/%d/%Y"))[::-1]
    assert ci.caviar(text).forecast() == ci.caviar(returns).forecast()


@pytest.mark.parametrize(
    ("idle", "others"),
    [
        ({"margin": 5}, {"support": FIRST_ORDER}),
        ({"stationary": True}, {"q": 0}),
        ({"first_stage": "bspline"}, {"support": ["abs(y)[t-1]"]}),
        ({"first_stage": "bspline"}, {"q": 0, "recipe": "paper"}),
    ],
)
def test_an_option_without_effect_says_so(returns, idle, others):
    with pytest.warns(ci.ConvexinfWarning) as caught:
        fit = ci.caviar(returns, **idle, **others)
    assert f"{next(iter(idle))}=" in fit.notes[0] and "no effect" in str(caught[0].message)
    np.testing.assert_allclose(fit.coef, ci.caviar(returns, **others).coef, atol=1e-7)


@pytest.mark.parametrize("idle", [{"margin": 5}, {"p": 3}, {"strength": 1, "recipe": "paper"}])
def test_the_rolled_first_order_model_names_what_it_ignores(returns, idle):
    with pytest.warns(ci.ConvexinfWarning, match=f"{next(iter(idle))}=.* has no effect"):
        ci.rolling_var(returns, method="caviar11", window=699, **idle)


def test_a_rolled_constraint_may_not_hold_a_number_for_each_row(returns):
    limits = np.linspace(-1, 0, 660)  # one for each fitted row of a window
    with pytest.raises(ci.InputError, match="a number for each row"):
        ci.rolling_var(returns, window=693, constraints=lambda b: b.fitted <= limits)


def test_heaps_rare_events_and_codes_are_named(returns):
    row = np.arange(700)
    event = {"size": returns.abs(), "event": 1.0 * (row % 100 == 50)}
    cases = {
        "y is 0 in .* of the rows": {"y": returns.where(row % 10 == 0, 0.0), "support": []},
        "event leaves its usual value in only 7": {"regressors": event, "support": "event[t-1]"},
        "-999 stands in 7 rows of .*regressors": {"regressors": returns.mask(row % 100 == 9, -999)},
        "-999 stands in 7 rows of .*drivers": {"drivers": returns.mask(row % 100 == 9, -999)},
    }
    for words, options in cases.items():
        with pytest.warns(ci.ConvexinfWarning, match=words):
            ci.caviar(**{"y": returns, **options})
    assert not ci.caviar(returns.mask(row % 10 == 0, 0.0), support=FIRST_ORDER).notes


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_binary_outcome_is_refused(returns, recipe):
    with pytest.raises(ci.InputError, match="continuously distributed"):
        ci.caviar(1.0 * (returns > 0), recipe=recipe)


def test_the_likeliest_models_are_always_scored_and_long_lags_cost_more(returns):
    fit = ci.caviar(returns)
    pairs = {f"intercept, abs(y)[t-{i}], q[t-{j}]" for i in (1, 2) for j in range(1, 6)}
    assert pairs <= set(fit.scores.index)
    spec = fit._estimate.window.spec
    assert spec.price(spec.pair(2, 5)) == pytest.approx(3 * np.log(667) + 2 * np.log(10))


@pytest.mark.filterwarnings("ignore:The quantile lags have radius")
@pytest.mark.parametrize("seed", range(4))
def test_a_row_or_an_eighth_digit_moves_no_forecast_beyond_its_noise(seed):
    y = caviar_garch(rng=seed, n=601).data["y"]
    fit, longer = ci.caviar(y[:-1]), ci.caviar(y)
    lower, upper = fit.forecast_interval(0.32)  # one standard error
    assert lower < longer.quantiles.iloc[-1] < upper
    nudged = ci.caviar(y[:-1] * (1 + 1e-8 * np.random.default_rng(seed).normal(size=600)))
    assert set(nudged.scores.index) == set(fit.scores.index)
    assert nudged.forecast() == pytest.approx(fit.forecast(), rel=1e-5)
