"""Drawing resamples in batches of bounded memory, with the same answer for any `n_jobs`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from convexinf.data.inputs import as_array
from convexinf.errors import InputError, received
from convexinf.options import (
    MAX_RESAMPLES,
    Array,
    Seed,
    check_flag,
    check_int,
    check_rng,
    check_size,
)
from convexinf.parallel import run_tasks
from convexinf.resampling.draws import Draws
from convexinf.resampling.schemes import IID, Scheme, check_scheme

_BATCH_CELLS = 2**17  # about 1 MB for each working array, which stays in cache

Batch = Callable[[int, np.random.Generator], Array]


def bootstrap(
    statistic: Callable[..., Any],
    *data: Any,
    scheme: Scheme | None = None,
    n_resamples: int = 999,
    vectorized: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Draws:
    """Evaluate a statistic on resamples of the rows of the data.

    Parameters
    ----------
    statistic : callable
        Takes one array for each of `data` and returns a number or a vector. The draws are not
        centred: for a test, subtract the sample's value inside this function.
    *data : arrays
        Of one length. Rows are paired by position and resampled together.
    scheme : Scheme, optional
        `IID()` by default.
    n_resamples : int
    vectorized : bool
        Pass a whole batch at once, with the resamples along a new first axis.
    rng : int, SeedSequence or Generator, optional
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    Draws
        Its `scheme` shows the block length or bandwidth that was chosen.
    """
    if not callable(statistic):
        raise InputError(f"statistic must be a function; received {received(statistic)}.")
    arrays = [as_array(f"data[{i}]", item, ndim=(1, 2)) for i, item in enumerate(data)]
    lengths = [len(array) for array in arrays]
    if len(set(lengths)) != 1 or lengths[0] < 2:
        raise InputError(
            f"data must be arrays of one length, at least 2; received lengths {lengths}."
        )
    resolved = check_scheme(IID() if scheme is None else scheme).resolve(*arrays)
    values = draw_batches(
        functools.partial(
            _evaluate, statistic, arrays, resolved, check_flag("vectorized", vectorized)
        ),
        n_resamples,
        cells=sum(array.size for array in arrays),
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    return Draws(as_array("The value of statistic", values, ndim=(1, 2)), resolved)


def draw_batches(
    batch: Batch,
    n_resamples: int,
    *,
    cells: int,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Array:
    """Stack `batch(size, generator)` over batches, each with its own child of the seed.

    `cells` is the length of the largest working array of one draw. It alone fixes the batch size.
    """
    total = check_int("n_resamples", n_resamples, 1, MAX_RESAMPLES)
    size = max(1, _BATCH_CELLS // max(cells, 1))
    entropy = check_rng(rng).integers(2**63, size=2).tolist()
    task = functools.partial(_one_batch, batch, size, total, entropy)
    starts = range(0, total, size)
    parts = run_tasks(task, starts, n_jobs=n_jobs, progress=progress, description="Resampling")
    stacked = np.empty(0)
    for start, part in zip(starts, parts, strict=True):
        if start == 0:
            # `Draws` keeps a copy, and sorts another.
            check_size("n_resamples", 3 * total * part[0].size)
            stacked = np.empty((total, *part.shape[1:]), dtype=part.dtype)
        if part.shape[1:] != stacked.shape[1:]:
            raise InputError(
                "statistic must return the same shape every time; received "
                f"{stacked.shape[1:]} and {part.shape[1:]}."
            )
        stacked[start : start + size] = part
    return stacked


def _one_batch(batch: Batch, size: int, total: int, entropy: list[int], start: int) -> Array:
    seed = np.random.SeedSequence(entropy, spawn_key=(start // size,))
    return batch(min(size, total - start), np.random.default_rng(seed))


def _evaluate(
    statistic: Callable[..., Any],
    data: Sequence[Array],
    scheme: Scheme,
    vectorized: bool,
    size: int,
    rng: np.random.Generator,
) -> Array:
    drawn = scheme.resample(data, size, rng)
    values = statistic(*drawn) if vectorized else list(map(statistic, *drawn))
    array = as_array("The value of statistic", values, ndim=(1, 2))
    if len(array) != size:
        raise InputError(
            f"A vectorized statistic must return one row for each of the {size} resamples; "
            f"received shape {array.shape}."
        )
    return array
