"""Jobs through joblib, with a progress bar."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from arch_fifgarch._arch import check_int
from arch_fifgarch._notices import Notice, collected, warn_once

T = TypeVar("T")

_libraries = cache(ThreadpoolController)
# The limit is the whole process's, so the first job in sets it and the last lifts it.
_lock, _limit = threading.Lock(), ExitStack()
_running: set[object] = set()


def bar(
    items: Iterable[T], progress: bool, label: str, total: int | None = None
) -> Iterable[T]:
    """The items, counted off on standard error."""
    return tqdm(items, label, total, leave=False, disable=not progress)


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """So that sums round alike on any worker."""
    with _lock:
        if not _running:
            _limit.enter_context(_libraries().limit(limits=1))
        _running.add(job := object())
    try:
        yield
    finally:
        with _lock:
            _running.remove(job)
            if not _running:
                _limit.close()


def _job(
    function: Callable[..., T], arguments: Sequence[object], caller: int
) -> tuple[T, list[Notice]]:
    with ExitStack() as stack:
        foreign: list[warnings.WarningMessage] = []
        # Other code's warnings reach the caller by themselves, but not from a process
        # of joblib's, whose filters are nobody else's.
        main = threading.current_thread() is threading.main_thread()
        if main and os.getpid() != caller:
            foreign = stack.enter_context(warnings.catch_warnings(record=True))
        with _one_blas_thread(), np.errstate(all="ignore"), collected() as notices:
            value = function(*arguments)
    return value, notices + [Notice(str(w.message), w.category) for w in foreign]


def run(
    function: Callable[..., T],
    jobs: Sequence[Sequence[object]],
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> list[T]:
    """The function's value at each tuple of arguments, in order; it warns once."""
    if check_int("n_jobs", n_jobs, allow_none=True) == 0:
        raise ValueError(
            "n_jobs must be None, positive, or negative to count back; got 0"
        )
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a backend that only returns everything at the end
        parallel = Parallel(n_jobs)
    results = parallel(delayed(_job)(function, job, os.getpid()) for job in jobs)
    done = list(bar(results, progress, label, len(jobs)))
    warn_once([notices for _, notices in done], f"jobs ({label})")
    return [value for value, _ in done]
