"""The one mechanism that runs resamples, rolling windows and replications."""

from __future__ import annotations

import contextvars
import functools
import itertools
import numbers
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, TypeVar
from uuid import uuid4

from convexinf.errors import InputError, received
from convexinf.options import check_flag

T = TypeVar("T")
R = TypeVar("R")

_MAX_JOBS = 1024
_TASKS_PER_WORKER = 8
_in_task = contextvars.ContextVar("in_task", default=False)


def run_tasks(
    function: Callable[[T], R],
    tasks: Sequence[T],
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    description: str = "Working",
) -> Iterator[R]:
    """Yield `function(task)` for each task, in order.

    `n_jobs=None` follows `joblib.parallel_config`, which means one process unless it says
    otherwise. Every task runs with one BLAS thread, so workers do not oversubscribe the cores and
    rounding does not depend on `n_jobs`. Calls made inside a task stay in its process.
    """
    check_jobs(n_jobs, progress)
    if _in_task.get():
        return map(function, tasks)
    task = functools.partial(_run_one, function)
    # A joblib configuration can only exist once joblib has been imported.
    alone = n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules)
    if not alone and (client := _dask_client()) is not None:
        results: Iterable[R] = _on_cluster(client, task, tasks)
    elif alone or len(tasks) < 2:
        results = map(task, tasks)
    else:
        results = _in_workers(task, tasks, n_jobs)
    return _with_progress(results, len(tasks), description) if progress else iter(results)


def check_jobs(n_jobs: Any, progress: Any = False) -> None:
    """Require a number of workers as joblib counts them, and a flag for `progress`."""
    check_flag("progress", progress)
    whole = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (whole and 0 < abs(n_jobs) <= _MAX_JOBS):
        raise InputError(
            f"n_jobs must be None, an integer from 1 to {_MAX_JOBS}, or -1 for every core; "
            f"received {received(n_jobs)}."
        )


@functools.cache
def _controller(scipy_is_loaded: bool) -> Any:
    # Finding the libraries takes milliseconds, so look again only once SciPy brings its own BLAS.
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def _in_workers(task: Callable[[T], R], tasks: Sequence[T], n_jobs: int | None) -> Iterator[R]:
    import joblib

    try:
        pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend neither streams results nor sends closures
        portable = joblib.wrap_non_picklable_objects
        with joblib.Parallel(n_jobs=n_jobs) as pool:
            step = _TASKS_PER_WORKER * joblib.effective_n_jobs(n_jobs)
            for start in range(0, len(tasks), step):
                calls = (functools.partial(task, item) for item in tasks[start : start + step])
                yield from pool(joblib.delayed(portable(call, False))() for call in calls)
        return
    results = pool(joblib.delayed(task)(item) for item in tasks)
    try:
        while found := list(itertools.islice(results, 1)):
            yield found[0]
    except BrokenExecutor as error:
        if "terminated" not in str(error):  # a task that could not be sent
            raise
        raise ChildProcessError(
            "A worker process was killed, perhaps for lack of memory. Lower n_jobs."
        ) from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # about the tasks that an error cancels
            results.close()


def _dask_client() -> Any:
    if "distributed" not in sys.modules or "joblib" not in sys.modules:
        return None
    return getattr(sys.modules["joblib"].parallel.get_active_backend()[0], "client", None)


def _on_cluster(client: Any, task: Callable[[T], R], tasks: Sequence[T]) -> Iterator[R]:
    """Use Dask directly: joblib would keep the work of a one-thread cluster on this machine."""
    from distributed import KilledWorker

    waiting: deque[Any] = deque()
    try:
        ahead = _TASKS_PER_WORKER * max(sum(client.nthreads().values()), 4)
        for item in tasks:
            waiting.append(client.submit(functools.partial(task, item), key=f"convexinf-{uuid4()}"))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except KilledWorker as error:
        raise ChildProcessError(
            "A task killed several Dask workers, perhaps for lack of memory. Give them more."
        ) from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
            raise
        raise ConnectionError("The Dask scheduler was lost. Start it again.") from error


def _run_one(function: Callable[[T], R], task: T) -> R:
    token = _in_task.set(True)
    try:
        with _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
            return function(task)
    finally:
        _in_task.reset(token)


def _with_progress(results: Iterable[R], total: int, description: str) -> Iterator[R]:
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield from results
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield from bar.track(results, total=total, description=description)
