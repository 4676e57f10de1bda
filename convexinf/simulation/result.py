"""The result of a Monte Carlo study, with its standard errors and power curves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import warn
from convexinf.options import Array, check_choice
from convexinf.plotting import Axes, finish, line_style, one_panel
from convexinf.results import Description, Result, frozen
from convexinf.simulation.cells import Cell
from convexinf.text import count, display, plot_label

_MARKERS = "os^Dv<>P"


@frozen
class SimulationResult(Result):
    """What `simulate` found.

    Attributes
    ----------
    table : DataFrame
        One row for each cell and measure: the settings that vary, `measure`, `estimate`, its Monte
        Carlo `std_error`, `published`, the `replications` behind the estimate, how many `failed`,
        and how many `warned`.
    failures : DataFrame
        The settings, `replication` number and `error` of every replication that failed.
    settings : dict
        What all cells share.
    varied : tuple of str
        The settings that are columns of the table.
    seed : int
        Pass it as `rng` to repeat the study.
    """

    table: pd.DataFrame
    failures: pd.DataFrame
    settings: Mapping[str, Any]
    varied: tuple[str, ...]
    seed: int

    def _describe(self) -> Description:
        shown = self.table.astype(object)
        for name in (*self.varied, "published"):
            shown[name] = shown[name].where(shown[name].notna(), "")
        shown["std_error"] = [float(f"{error:.2g}") for error in self.table["std_error"]]
        empty = [name for name in ("published", "warned") if not self.table[name].fillna(0).any()]
        tables = {"Estimates": shown.drop(columns=empty)}
        ending = "no replication failed"
        if len(self.failures):
            common = self.failures["error"].value_counts().head(10)
            tables["Most common failures"] = common.reset_index()[["count", "error"]]
            ending = f"{count(len(self.failures), 'replication')} failed and are not in them"
        return Description(
            title="Monte Carlo study",
            facts=[*self.settings.items(), ("seed", str(self.seed))],
            tables=tables,
            conclusion=f"The estimates are uncertain by about two standard errors; {ending}.",
            max_rows=None,
        )

    def plot(
        self, ax: Axes | None = None, *, x: str | None = None, measure: str | None = None
    ) -> Axes:
        """Draw a measure against one setting, with bars of two standard errors: a power curve.

        Parameters
        ----------
        ax : Axes, optional
        x : str, optional
            By default the setting that takes the most values. The others get a line each.
        measure : str, optional
            By default the first.
        """
        measures = self.table["measure"].unique().tolist()
        name = measures[0] if measure is None else check_choice("measure", measure, measures)
        rows = self.table[self.table["measure"] == name].assign(**{" ": "all samples"})
        choices = self.varied or (" ",)
        if x is None:
            x = max(reversed(choices), key=lambda column: rows[column].map(display).nunique())
        check_choice("x", x, choices)
        numeric = pd.api.types.is_numeric_dtype(rows[x]) and rows[x].notna().all()
        positions = rows[x] if numeric else rows[x].map(display).map(plot_label)
        others = [column for column in self.varied if column != x]
        names = [
            ", ".join(f"{k} = {display(row[k])}" for k in others if display(row[k]) != "n/a")
            for row in rows.to_dict("records")
        ]
        ax = one_panel(ax)
        lines = rows.assign(position=positions).groupby(np.array(names), sort=False)
        for number, (label, line) in enumerate(lines):
            line = line.sort_values("position") if numeric else line
            style = line_style(number)
            if not numeric:
                style["linestyle"] = "none"
            ax.errorbar(
                line["position"],
                line["estimate"],
                2 * line["std_error"].fillna(0),
                marker=_MARKERS[number % len(_MARKERS)],
                capsize=2,
                label=plot_label(label) or None,
                **style,
            )
            first: dict[str, Any] = {"label": "Published"} if number == 0 else {}
            if line["published"].notna().any():
                ax.plot(line["position"], line["published"], "x", color=style["color"], **first)
        if name == "reject" and "alpha" not in self.varied:
            level = self.settings.get("alpha", 0.05)
            ax.axhline(level, color="grey", linewidth=0.8, label=f"Nominal level {level:g}")
        y = "Rejection rate" if name == "reject" else name
        title = "Monte Carlo estimates, with two standard errors"
        return finish(ax, title=title, x=x.strip() or "Study", y=y, legend=lines.ngroups <= 12)


def summarize(
    cells: Sequence[Cell], outcomes: Sequence[Sequence[Mapping[str, Any]]], seed: int
) -> SimulationResult:
    """Reduce each cell's replications to estimates, keeping every failure."""
    settings = [{k: _shown(v) for k, v in c.settings.items() if k != "measure"} for c in cells]
    names = list(dict.fromkeys(name for own in settings for name in own))
    varied = [name for name in names if len({repr(own.get(name)) for own in settings}) > 1]
    rows, failures = [], []
    for cell, own, replications in zip(cells, settings, outcomes, strict=True):
        where = {name: own.get(name) for name in varied}
        failures += [
            {**where, "replication": number, "error": item["error"]}
            for number, item in enumerate(replications)
            if "error" in item
        ]
        good = [item for item in replications if "error" not in item]
        measured = pd.DataFrame([item["values"] for item in good], dtype=float)
        for name in measured.columns if good else ["none"]:
            values = measured[name].dropna().to_numpy() if good else np.zeros(0)
            estimate, error = _estimate(values, median=name.startswith("median_"))
            rows.append(
                {
                    **where,
                    "measure": name,
                    "estimate": estimate,
                    "std_error": error,
                    "published": cell.published.get(name, math.nan),
                    "replications": len(values),
                    "failed": len(replications) - len(good),
                    "warned": sum(item.get("warned", False) for item in good),
                }
            )
    notes = []
    if failures:
        notes.append(
            warn(
                f"{count(len(failures), 'replication')} failed, so the estimates describe only the "
                f"others. The first: {failures[0]['error']}"
            )
        )
    return SimulationResult(
        table=pd.DataFrame(rows),
        failures=pd.DataFrame(failures, columns=[*varied, "replication", "error"]),
        settings={name: settings[0][name] for name in names if name not in varied},
        varied=tuple(varied),
        seed=seed,
        notes=tuple(notes),
    )


def _shown(value: Any) -> Any:
    if value is None or np.isscalar(value):
        return value
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # SciPy's repr has only an address
        given = [*map(display, value.args), *(f"{k}={display(v)}" for k, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(given)})"
    return getattr(value, "__name__", None) or display(value)


def _estimate(values: Array, *, median: bool) -> tuple[float, float]:
    """Return the mean or the median, and its standard error."""
    n = len(values)
    if n < 2:
        return (float(values[0]) if n else math.nan), math.nan
    if not median:
        return float(values.mean()), float(values.std(ddof=1) / math.sqrt(n))
    # The median's rank has standard deviation sqrt(n)/2, so this spans two errors each way.
    low, high = np.quantile(values, np.clip(0.5 + np.array([-1, 1]) / math.sqrt(n), 0, 1))
    return float(np.median(values)), float(high - low) / 4
