"""Rank poverty in two simulated household surveys, for every poverty line up to a highest one."""

import convexinf as ci

# In x the poor are better off and the rich worse off than in y. The median income is 1.
survey = ci.simulation.survey_households(households=2000, n_strata=10, inequality=0.8, rng=0).data
incomes = {"after": survey["x"], "before": survey["y"]}
design = {name: survey[name] for name in ("weights", "clusters", "strata", "sampling")}

rankings = {
    "All incomes": {},
    "The headcount, for every line up to 0.8": {"support": (0, 0.8), "order": 1},
    "The poverty gap, for every line up to 0.8": {"support": (0, 0.8), "order": 2},
}
for question, options in rankings.items():
    table = ci.dominance_table(incomes, **design, **options, n_resamples=199, rng=1)
    print(f"{question}: {table.pairs['reading'].item()}")

result, lines = table.test("after", "before"), [0.4, 0.6, 0.8]
for order, title in ((1, "Share of people at or below the line"), (2, "Mean shortfall from it")):
    print(f"\n{title}\n{result.curves(lines, order=order).round(4).to_string()}")
result.plot()
