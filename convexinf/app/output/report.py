"""The self-contained HTML report."""

from __future__ import annotations

import base64
import io
import itertools
from importlib import resources
from typing import Any

from convexinf.app.output.outcomes import WARNING, Outcome, Run, versions
from convexinf.results import Result
from convexinf.text import display, printable

_MAX_PROGRAMS = 20


def as_html(run: Run) -> str:
    """Return one page with every verdict, table, plot and program, and no outside resource."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"printable": printable, "display": display}
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        run=run, sections=list(map(_section, run.shown)), versions=versions(), warning=WARNING
    )


def _section(outcome: Outcome) -> dict[str, Any]:
    result, described = outcome.result, outcome.result._describe()
    programs = itertools.islice(result.programs.items(), _MAX_PROGRAMS)
    return {
        "outcome": outcome,
        "heading": outcome.title or described.title,
        "conclusion": described.conclusion,
        "lights": _lights(result),
        "body": result._repr_html_(),
        "image": _image(result),
        "programs": [{**program.to_dict(), "step": step} for step, program in programs],
        "program_count": len(result.programs),
    }


def _lights(result: Result) -> list[tuple[object, str]]:
    """Give each forecast of a backtest with its traffic light."""
    table = getattr(result, "table", None)
    lights = {} if table is None else table.get("traffic_light", {})
    return [(name, light) for name, light in lights.items() if light in ("green", "yellow", "red")]


def _image(result: Result) -> dict[str, Any] | None:
    import matplotlib

    matplotlib.use("Agg")  # no window should open
    import matplotlib.pyplot as plt

    try:
        figure: Any = result.plot().figure
    except NotImplementedError:
        return None
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    plt.close(figure)
    width = round(100 * figure.get_figwidth())  # so that text has one size in every plot
    return {"png": base64.b64encode(picture.getvalue()).decode(), "width": width}
