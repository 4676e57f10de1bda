"""What the plots of fits, paths and bootstraps share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.options import Array
from convexinf.plotting import ALERT, SHADE, Axes, finish, line_style
from convexinf.text import count, plot_label

MOST_SHOWN = 20
_MOST_NAMED = 8


def largest(effects: Array, most: int = MOST_SHOWN) -> Array:
    """Return the positions of the effects that a plot has room for, in the user's order."""
    return np.sort(np.argsort(-np.abs(effects), kind="stable")[:most])


def label_terms(ax: Axes, terms: pd.Index, shown: Array, axis: str, *, title: str) -> Axes:
    """Finish a plot that has one line for each term and its coefficient across."""
    ax.set_yticks(range(len(shown)), [plot_label(terms[j]) for j in shown], fontsize="small")
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.axvline(0, color="black", linewidth=0.8)
    if len(shown) < len(terms):
        title += f": the largest {len(shown)} of {len(terms):,}"
    return finish(ax, title=title, x=axis, y="Term")


def draw_bars(ax: Axes, effects: pd.Series, axis: str) -> None:
    """Draw the largest standardized coefficients."""
    shown = largest(effects.to_numpy())
    ax.barh(range(len(shown)), effects.iloc[shown], color=line_style(0)["color"])
    label_terms(ax, effects.index, shown, axis, title="Coefficients")


def draw_intervals(ax: Axes, effects: pd.DataFrame, axis: str, *, title: str) -> Array:
    """Draw the largest standardized estimates with their intervals, and return their positions."""
    shown = largest(effects[["lower", "estimate", "upper"]].abs().sum(axis=1).to_numpy())
    drawn, lines, color = effects.iloc[shown], range(len(shown)), line_style(0)["color"]
    ax.hlines(lines, drawn["lower"], drawn["upper"], color=color)
    ax.plot(drawn["estimate"], lines, "o", color=color)
    label_terms(ax, effects.index, shown, axis, title=title)
    return shown


def strength_axis(ax: Axes, strengths: Array) -> None:
    """Make the horizontal axis logarithmic, with room for a strength of zero."""
    if strengths.min() > 0:
        ax.set_xscale("log")
    elif strengths.max() > 0:
        ax.set_xscale("symlog", linthresh=strengths[strengths > 0].min())


def draw_terms(ax: Axes, effects: pd.DataFrame, marker: str | None, **labels: str) -> Axes:
    """Draw each column as a line, naming the largest. `labels` are those of `finish`."""
    effects = effects.loc[:, effects.any()]
    named = largest(effects.abs().mean().to_numpy(), _MOST_NAMED)
    if (others := np.delete(effects.to_numpy(), named, axis=1)).size:
        lines = ax.plot(effects.index, others, color="#b0b0b0", linewidth=0.6)
        lines[0].set_label(count(len(lines), "other"))
    for position, (name, values) in enumerate(effects.iloc[:, named].items()):
        ax.plot(values, label=plot_label(name), marker=marker, **line_style(position))
    ax.axhline(0, color="black", linewidth=0.8)
    return finish(ax, **labels, legend="outside")


def draw_tuning(ax: Axes, tuning: pd.DataFrame, chosen: float) -> None:
    """Draw the score of each strength."""
    curve = tuning[np.isfinite(tuning["score"])]
    ax.plot(curve["score"], marker=".", **line_style(0))
    if "std_error" in curve:
        ends = curve["score"] - curve["std_error"], curve["score"] + curve["std_error"]
        ax.fill_between(curve.index, *ends, color=SHADE, label="One standard error")
    ax.axvline(chosen, color=ALERT, linestyle="--", label="Chosen")
    strength_axis(ax, curve.index.to_numpy())
    score = "Cross-validated loss" if "std_error" in curve else "BIC"
    finish(ax, title="Choice of strength", x="Strength", y=score)
