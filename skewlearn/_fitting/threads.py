"""Threads over row blocks, without oversubscription."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

from joblib import cpu_count, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController


def n_threads(n_jobs: int | None) -> int:
    """Return the threads to use; inside a joblib worker, only that worker's share."""
    if n_jobs is None or n_jobs == 1:
        return 1
    wanted = min(effective_n_jobs(n_jobs), cpu_count())
    if get_active_backend()[0].nesting_level:
        share = os.environ.get("OMP_NUM_THREADS", "")
        return min(wanted, int(share)) if share.isdigit() else 1
    return wanted


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def thread_pool(n_jobs: int | None) -> Iterator[Executor | None]:
    """Provide a pool, or None for one thread; BLAS yields its threads to a pool."""
    count = n_threads(n_jobs)
    if count <= 1:
        yield None
        return
    with (
        _controller().limit(limits=1, user_api="blas"),
        ThreadPoolExecutor(count) as pool,
    ):
        yield pool
