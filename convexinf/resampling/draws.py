"""Simulated values of a statistic, and the p-values and critical values that follow from them."""

from __future__ import annotations

import contextlib
import math
import os
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from convexinf.data.inputs import as_array
from convexinf.errors import InputError
from convexinf.options import Array, check_flag, check_probability
from convexinf.plotting import ALERT, SHADE, Axes, finish, one_panel
from convexinf.text import percent

if TYPE_CHECKING:
    from convexinf.resampling.schemes import Scheme

_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """Independent draws of a statistic, in the order drawn. Large values speak against the null.

    Parameters
    ----------
    values : array of shape (B,) or (B, k)
    scheme : Scheme, optional
        The scheme behind them, with any automatic choice filled in.
    add_one : bool
        Count the observed statistic as one more draw, so that a p-value is never zero.
    """

    values: Array
    scheme: Scheme | None = None
    add_one: bool = True

    def __post_init__(self) -> None:
        check_flag("add_one", self.add_one)
        values = as_array("draws", self.values, ndim=(1, 2)).copy()
        if values.size == 0:
            raise InputError(f"draws must not be empty; received shape {values.shape}.")
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"Draws(shape={self.values.shape}, scheme={self.scheme!r})"

    def pvalue(self, statistic: float) -> float:
        """Return (1 + #{draws >= statistic}) / (B + 1), counting ties within 1e-9 relative."""
        try:
            value = float(statistic)
        except (TypeError, ValueError):
            value = math.nan
        if math.isnan(value):
            raise InputError(f"statistic must be a number; received {statistic!r}.")
        reached = np.count_nonzero(self._scalar() >= value * (1 - math.copysign(_TIE, value)))
        return float((reached + self.add_one) / (len(self) + self.add_one))

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the floor(alpha (B + 1))-th largest draw: above it, `pvalue` is at most alpha."""
        level = check_probability("alpha", alpha)
        rank = math.floor(level * (len(self) + self.add_one) + 1e-9) + (not self.add_one)
        if rank < 1:
            raise InputError(
                f"alpha must be at least 1/{len(self) + 1} with {len(self)} draws; "
                f"received {level:g}."
            )
        position = max(len(self) - rank, 0)
        return float(np.partition(self._scalar(), position)[position])

    def pvalue_error(self, statistic: float) -> float:
        """Return the Monte Carlo standard error of the p-value, sqrt(p (1 - p) / B)."""
        pvalue = self.pvalue(statistic)
        return math.sqrt(pvalue * (1 - pvalue) / len(self))

    def describe(self, statistic: float) -> str:
        """Say how precise this statistic's p-value is."""
        return f"Monte Carlo error {self.pvalue_error(statistic):.2g}, {len(self):,} draws"

    def critical_value_error(self, alpha: float = 0.05) -> float:
        """Return the Monte Carlo standard error of the critical value, from `arviz.mcse`."""
        level, values = check_probability("alpha", alpha), self._scalar()
        if np.ptp(values) == 0:
            return 0.0
        error = _arviz().mcse(self._dataset("statistic"), method="quantile", prob=1 - level)
        return float(np.asarray(error["statistic"]).item())

    def interval(self, alpha: float = 0.05) -> tuple[Any, Any]:
        """Return the alpha/2 and 1 - alpha/2 quantiles of each column: the percentile interval."""
        level = check_probability("alpha", alpha)
        lower, upper = np.quantile(self.values, [level / 2, 1 - level / 2], axis=0)
        return lower, upper

    def to_arviz(self, name: str = "statistic", labels: list[str] | None = None) -> Any:
        """Return the draws as one chain: InferenceData under ArviZ 0.x, a DataTree under 1.x."""
        import xarray

        arviz, dataset = _arviz(), self._dataset(name, labels)
        if int(arviz.__version__.split(".")[0]) >= 1:
            return xarray.DataTree.from_dict({"posterior": dataset})
        return arviz.InferenceData(posterior=dataset)

    def to_dict(self) -> dict[str, Any]:
        """Describe the draws for JSON, without their values."""
        scheme = None if self.scheme is None else repr(self.scheme)
        return {"n_resamples": len(self), "scheme": scheme}

    def plot(
        self, ax: Axes | None = None, *, statistic: float | None = None, alpha: float = 0.05
    ) -> Axes:
        """Draw a histogram with the critical value and, if given, the observed statistic."""
        values, critical = self._scalar(), self.critical_value(alpha)
        ax = one_panel(ax)
        flat = np.ptp(values) <= _TIE * np.abs(values).max()
        span = (values[0] - 0.5, values[0] + 0.5) if flat else None
        ax.hist(values, bins=40, range=span, color=SHADE, edgecolor="#7f93a8", linewidth=0.4)
        return mark_test(ax, statistic, critical, alpha, "simulated", "Number of draws")

    def _scalar(self) -> Array:
        if self.values.ndim != 1:
            raise InputError(
                "p-values and critical values need one number for each draw; received draws of "
                f"shape {self.values.shape}. Use Draws(draws.values[:, j]) for one column."
            )
        return self.values

    def _dataset(self, name: str, labels: list[str] | None = None) -> Any:
        import xarray

        dims = ("chain", "draw", "term")[: self.values.ndim + 1]
        coords: dict[str, Any] = {"chain": [0], "draw": np.arange(len(self))}
        if labels is not None:
            coords["term"] = labels
        return xarray.Dataset({name: (dims, self.values[None].copy())}, coords=coords)


def mark_test(
    ax: Axes, statistic: float | None, critical: float, alpha: float, kind: str, height: str
) -> Axes:
    """Mark the critical value and the statistic on a plot of a null distribution."""
    ax.set_ylim(0, 1.22 * ax.get_ylim()[1])  # room for the legend above the lines
    name = f"{percent(alpha)} critical value {critical:.3g}"
    ax.axvline(critical, ymax=0.82, color="black", linestyle="--", label=name)
    if statistic is not None and math.isfinite(statistic):
        name = f"Statistic {statistic:.3g}"
        ax.axvline(statistic, ymax=0.82, color=ALERT, linewidth=2, label=name)
    return finish(ax, title=f"Null distribution: {kind}", x="Statistic", y=height)


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces version 1 on import
        try:
            import arviz
        except OSError:  # it dates that announcement in a cache folder, which may be unwritable
            with _temporary_cache():
                import arviz
    return arviz


@contextlib.contextmanager
def _temporary_cache() -> Iterator[None]:
    before = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        try:
            yield
        finally:
            del os.environ["XDG_CACHE_HOME"]
            if before is not None:
                os.environ["XDG_CACHE_HOME"] = before
