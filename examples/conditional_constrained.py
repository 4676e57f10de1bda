"""Test whether the NASDAQ dominates the S&P 500, if risk may only rise after large moves."""

import pandas as pd

import convexinf as ci

closes = {name: ci.data.load_dataset(name)["Adj Close"] for name in ("nasdaq", "sp500")}
returns = ci.data.returns_from_prices(pd.DataFrame(closes), units="percent")
sizes = returns.abs().add_prefix("size of ")
covariates = ci.data.lags(pd.concat([returns, sizes], axis=1), 5).loc["2014":]

signed = [name for name in covariates if not name.startswith("size")]
rises = [lambda b: b.all >= 0, lambda b: b[signed] == 0]
models = {
    "no constraint": None,
    "a rising scale": ci.LocationScale(scale_constraints=rises),
    "the same, by medians": ci.LocationScale(loss=ci.Absolute(), scale_constraints=rises),
}
for name, model in models.items():
    result = ci.conditional_dominance_test(
        returns["nasdaq"],
        returns["sp500"],
        covariates,
        model=model,
        order=2,
        n_resamples=199,
        rng=0,
    )
    slopes = pd.DataFrame({fit.name: fit.scale_coef[fit.scale_selected] for fit in result.fits})
    print(f"With {name}, p = {result.pvalue:.3f}, and the scale's slopes are\n{slopes.round(3)}\n")

print(result)
