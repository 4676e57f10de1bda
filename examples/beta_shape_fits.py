"""Fit monotone and concave curves to beta-sorted portfolios, and test both shapes."""

import matplotlib.pyplot as plt

import convexinf as ci

# Expected return rises with beta up to 1.3 and falls beyond it.
sample = ci.simulation.sorts_panel(rng=7, case="A", shape="curved")
result = ci.beta_sorts(sample.data["returns"], sample.data["factor"], rng=7)

# A fit always returns the shape that was asked for. Only the tests weigh the evidence.
print(result.monotonicity_test(direction="increasing"), end="\n\n")
print(result.butterfly_test(), end="\n\n")

rising, concave = result.shape_fit("increasing"), result.shape_fit("concave")
print(concave, end="\n\n")

# Each fit is a small quadratic program, which any solver can take.
problem = rising.programs["shape"].problem
problem.solve(solver="OSQP")
print(f"The rising fit as a CVXPY problem: {problem.status}, objective {problem.value:.3g}")

figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
for item, ax in zip((result, rising, concave), axes, strict=True):
    item.plot(ax)
if plt.get_backend().lower() != "agg":
    plt.show()
