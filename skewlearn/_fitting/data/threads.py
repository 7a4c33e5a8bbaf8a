"""Threads over row blocks, without oversubscription."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cached_property
from threading import Lock

from joblib import cpu_count, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_POOLED_ROWS, _TINY, _WIDE = 200_000, 1200, 300


def n_threads(n_jobs: int | None) -> int:
    """Return the threads to use; inside a joblib worker, only that worker's share."""
    if n_jobs is None or n_jobs == 1:
        return 1
    wanted = min(effective_n_jobs(n_jobs), cpu_count())
    if get_active_backend()[0].nesting_level:
        share = os.environ.get("OMP_NUM_THREADS", "")
        return min(wanted, int(share)) if share.isdigit() else 1
    return wanted


class _SingleThreadedBlas:
    """Limits BLAS to one thread while at least one fit, in any thread, needs that."""

    def __init__(self) -> None:
        self.lock, self.users = Lock(), 0

    @cached_property
    def controller(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limiter = self.controller.limit(limits=1)
            self.users += 1

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limiter.restore_original_limits()


_SINGLE_THREADED_BLAS = _SingleThreadedBlas()


@contextmanager
def thread_pool(
    n_jobs: int | None, n_rows: int, width: int, least_rows: int = _POOLED_ROWS
) -> Iterator[Executor | None]:
    """Provide a pool for the parts of a table, or None if one thread does as well."""
    count = n_threads(n_jobs) if n_rows > least_rows else 1
    with ExitStack() as stack:
        # On narrow tables, BLAS is slower with several threads than with one.
        if count > 1 or (n_rows * width > _TINY and width < _WIDE):
            stack.enter_context(_SINGLE_THREADED_BLAS)
        yield stack.enter_context(ThreadPoolExecutor(count)) if count > 1 else None
