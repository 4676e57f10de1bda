"""Rebuild part of Table 5 of Li, Liao and Quaedvlieg (2022): forecasts of monthly US inflation.

Five of their eight forecasters are fitted here, on windows of 360 months. RF-OLS, bagging and the
Bayesian VAR are left out, since none is a single convex program. So are three of their seven
states, the indexes of macro uncertainty, policy uncertainty and equity market volatility.

Needs inflation/medeiros_fredmd_transformed.csv and vix_daily.csv in the folder CONVEXINF_DATA, and
about one CPU minute.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import convexinf as ci

WINDOW, LAGS, FACTORS = 360, 4, 4
PENALTIES = {"ElNet": ci.ElasticNet, "LASSO": ci.Lasso}
# Mean squared errors, relative to the random walk's.
PUBLISHED = {"ElNet": 0.69, "LASSO": 0.69, "Factor": 0.76, "AR(1)": 0.81, "Random walk": 1.0}


def with_factors(past: pd.DataFrame) -> np.ndarray:
    """Put inflation first, then the window's principal components, then the other series."""
    standard = ((past - past.mean()) / past.std()).to_numpy()
    loadings = np.linalg.eigh(standard.T @ standard)[1][:, -FACTORS:]
    return np.column_stack([standard[:, 0], standard @ loadings, standard[:, 1:]])


def bic(residuals: np.ndarray, terms: np.ndarray | int) -> np.ndarray:
    """Score fits by their own residuals, which run down the first axis."""
    n = len(residuals)
    return n * np.log(np.mean(residuals**2, axis=0)) + terms * np.log(n)


def tune(penalty: ci.Penalty, X: np.ndarray, y: np.ndarray) -> float:
    """Choose a strength for the shrunken fit. strength="bic" would judge an unpenalized refit."""
    path = ci.Model(penalty=penalty).path(X, y)
    coef = path.coef.to_numpy()
    terms = np.count_nonzero(coef, axis=1)
    scores = bic(y[:, None] - path.intercept.to_numpy() - X @ coef.T, terms)
    return path.strengths[np.where(terms <= len(y) // 2, scores, np.inf).argmin()]


def forecast_month(past: pd.DataFrame, strengths: dict[str, float]) -> dict[str, float]:
    """Forecast the month after `past`, first choosing any strength that is absent."""
    series, y = with_factors(past), past["CPI"].to_numpy()[LAGS:]
    # Month by series by lag. The last month is the one to forecast.
    lagged = np.lib.stride_tricks.sliding_window_view(series, LAGS, axis=0)[:, :, ::-1]

    def fit(terms: np.ndarray, penalty: ci.Penalty | None = None) -> tuple[float, float]:
        X = terms.reshape(len(terms), -1)
        fitted = ci.Model(penalty=penalty).fit(X[:-1], y)
        forecast = fitted.intercept + X[-1] @ fitted.coef.to_numpy()
        return bic(fitted.residuals.to_numpy(), X.shape[1]), forecast

    found = {}
    for name, penalty in PENALTIES.items():
        if name not in strengths:
            strengths[name] = tune(penalty(), lagged[:-1].reshape(len(y), -1), y)
        found[name] = fit(lagged, penalty(strengths[name]))[1]
    found["Factor"] = min(fit(lagged[:, : 1 + FACTORS, : k + 1]) for k in range(LAGS))[1]
    return found | {"AR(1)": fit(lagged[:, :1, :1])[1], "Random walk": y[-1]}


def rolling_forecasts(data: pd.DataFrame) -> pd.DataFrame:
    """Refit every month from 1990, and choose the penalties' strengths each January."""
    rows, strengths = {}, {}
    for month in data.loc["1990":].index:
        if month.month == 1:
            strengths.clear()
        rows[month] = forecast_month(data[data.index < month][-WINDOW:], strengths)
    return pd.DataFrame.from_dict(rows, orient="index")


def known_states(data: pd.DataFrame, vix: pd.Series) -> pd.DataFrame:
    """Give each state as of the month before. The file has changes in unemployment, not levels."""
    states = {
        "Inflation": data["CPI"].rolling(3).mean(),
        "Production": data["INDPRO"],
        "Unemployment": data["UNRATE"].cumsum(),
        "VIX": vix.resample("MS").last(),
    }
    return pd.DataFrame(states).shift(1)


def rejections(losses: pd.DataFrame, states: pd.DataFrame, recipe: str) -> pd.DataFrame:
    """Count the rivals that beat each method one against one. A star: all together do."""
    options = {"recipe": recipe, "n_resamples": 999, "rng": 1}

    def beaten(method: str, rivals: list[str]) -> bool:
        return ci.spa_test(losses[[method, *rivals]], benchmark=method, **options).reject

    cells = {}
    for method in losses:
        rivals = list(losses.columns.drop(method))
        alone = sum(beaten(method, [rival]) for rival in rivals)
        cells[method] = f"{alone}{'*' * beaten(method, rivals)}"
    table = pd.DataFrame({"Average": cells})
    for name, state in states.items():
        found = ci.superior_set(losses, state.dropna(), **options).methods
        table[name] = found["loses_to"].astype(str) + np.where(found["included"], "", "*")
    return table


def main() -> None:
    folder = Path(os.environ["CONVEXINF_DATA"])
    data = ci.read_table(folder / "inflation/medeiros_fredmd_transformed.csv")
    data["CPI"] *= 100
    states = known_states(data, ci.read_table(folder / "vix_daily.csv")["CLOSE"])
    forecasts = rolling_forecasts(data)
    comparison = ci.compare_forecasts(
        data["CPI"], forecasts, states["Inflation"].dropna(), benchmark="Random walk", rng=1
    )
    print(comparison)
    losses = ci.forecast_losses(data["CPI"], forecasts)
    ratios = pd.DataFrame({"Published": PUBLISHED, "Ours": comparison.table["ratio"].round(3)})
    for recipe in ("paper", "calibrated"):
        print(f"\nRelative mean squared errors, and rejections with recipe={recipe!r}")
        print(ratios.join(rejections(losses, states, recipe)).to_string())


if __name__ == "__main__":
    main()
