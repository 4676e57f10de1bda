"""Running the Monte Carlo study of a problem file, here or on a Dask cluster."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import convexinf as ci
from convexinf.app.output.outcomes import Outcome, Run
from convexinf.app.problems.keywords import with_objects
from convexinf.app.problems.spec import StudyFile
from convexinf.errors import InputError


def run_study(study: StudyFile, replications: int | None, **running: Any) -> Run:
    """Run a study. `replications` replaces every such number in the file, and `rng` its seed."""
    head = study.simulation
    running.setdefault("rng", head.seed)
    cells = None if study.cells is None else list(map(with_objects, study.cells))
    if replications is not None:
        cells = [{**cell, "replications": replications} for cell in cells or [{}]]
    grid = {
        name: [with_objects({name: value})[name] for value in values]
        for name, values in study.grid.items()
    }
    result = ci.simulate(
        head.design,
        head.procedure,
        measure=head.measure,
        settings=with_objects(study.settings),
        grid=grid,
        cells=cells,
        replications=head.replications,
        progress=True,
        **running,
    )
    return Run(
        study.title,
        [Outcome("", "simulate", {"replications": replications or head.replications}, result)],
        source=study.source,
        seed=result.seed,
        specification=study.model_dump(exclude_defaults=True),
    )


@contextlib.contextmanager
def on_cluster(scheduler: str | None) -> Iterator[None]:
    """Send all parallel work inside the block to a Dask scheduler, if one is given."""
    if scheduler is None:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler must be the address of a running Dask scheduler; received {scheduler!r} "
            f"({error})."
        ) from error
    # Dask logs a lost scheduler as tracebacks, and the error that follows says it in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise InputError(
                f"--scheduler must have a worker; {scheduler!r} had none for a minute."
            ) from error
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield
