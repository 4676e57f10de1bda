"""Input checks, alignment, file readers, features and bundled data."""

from convexinf.data.datasets import load_dataset
from convexinf.data.features.bases import bspline, legendre
from convexinf.data.features.indicators import (
    market_features,
    momentum,
    oscillators,
    up_share,
    volume_changes,
    weekdays,
)
from convexinf.data.features.terms import lags, powers, products
from convexinf.data.returns import returns_from_prices

__all__ = [
    "bspline",
    "lags",
    "legendre",
    "load_dataset",
    "market_features",
    "momentum",
    "oscillators",
    "powers",
    "products",
    "returns_from_prices",
    "up_share",
    "volume_changes",
    "weekdays",
]
