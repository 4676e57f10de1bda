"""Fit a CAViaR model in which no move, up or down, may lower the value at risk."""

import convexinf as ci

prices = ci.data.load_dataset("sp500")["Adj Close"]
returns = ci.data.returns_from_prices(prices, units="percent", log=True).rename("S&P 500")[-1000:]
terms = ["pos(y)[t-1]", "neg(y)[t-1]", "q[t-1]"]

free = ci.caviar(returns, "asymmetric", support=terms)
print("Unconstrained:", free.equation, end="\n\n")

# Quantiles keep their sign, so a negative coefficient means more risk.
prudent = ci.caviar(
    returns,
    "asymmetric",
    support=terms,
    constraints=["pos(y)[t-1] <= 0", "neg(y)[t-1] <= pos(y)[t-1]"],
    stationary=True,
)
print(prudent)
