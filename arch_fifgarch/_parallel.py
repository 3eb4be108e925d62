"""Jobs through joblib, with a progress bar."""

import os
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from math import inf
from time import monotonic
from typing import TypeAlias, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from arch_fifgarch._arch import check_int
from arch_fifgarch._checkpoint import Checkpoint, Folder
from arch_fifgarch._notices import Notice, collected, warn_once

T = TypeVar("T")
# A function, its arguments and the caller's process; and its value and warnings.
Job: TypeAlias = tuple[Callable[..., T], Sequence[object], int]
Done: TypeAlias = tuple[T, list[Notice]]

# The seconds that a worker may take to import pandas, statsmodels and arch on a slow
# machine, and those for which joblib keeps an idle one.
_START, _IDLE = 8.0, 300.0
# The jobs for each worker between one checkpoint and the next, at most.
_ROUND = 25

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
def one_blas_thread() -> Iterator[None]:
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
) -> Done[T]:
    with ExitStack() as stack:
        foreign: list[warnings.WarningMessage] = []
        # Other code's warnings reach the caller by themselves, but not from a process
        # of joblib's, whose filters are nobody else's.
        main = threading.current_thread() is threading.main_thread()
        if main and os.getpid() != caller:
            foreign = stack.enter_context(warnings.catch_warnings(record=True))
        with one_blas_thread(), np.errstate(all="ignore"), collected() as notices:
            value = function(*arguments)
    return value, notices + [Notice(str(w.message), w.category) for w in foreign]


class _Pool:
    """What we know of joblib's default workers."""

    workers, last_used = 0, -inf
    # The seconds that they would have saved, since they were last used.
    forgone = 0.0


def _own_share(jobs: Sequence[Job[T]], workers: int) -> Generator[Done[T], None, int]:
    """Do jobs here until starting workers would pay, and return how many."""
    began, gain = monotonic(), 1 - 1 / min(workers, cpu_count())
    for count, job in enumerate(jobs):
        spent, left = monotonic() - began, len(jobs) - count
        saving = spent / max(count, 1) * left * min(gain, 1 - 1 / left)
        if (spent > _START / 8 and saving > _START) or _Pool.forgone > 3 * _START:
            return count
        yield _job(*job)
    _Pool.forgone += (monotonic() - began) * gain
    return len(jobs)


def _results(jobs: Sequence[Job[T]], n_jobs: int | None) -> Iterator[Done[T]]:
    backend, workers = get_active_backend()[0], effective_n_jobs(n_jobs)
    # joblib makes its default afresh each time, but keeps one that the user chose.
    default = workers > 1 and backend is not get_active_backend()[0]
    warm = _Pool.workers == workers and monotonic() < _Pool.last_used + _IDLE
    own = (yield from _own_share(jobs, workers)) if default and not warm else 0
    if own == len(jobs):
        return
    try:
        parallel, size = Parallel(n_jobs, return_as="generator"), len(jobs)
    except ValueError:  # a backend that only returns everything at the end
        parallel, size = Parallel(n_jobs), _ROUND * workers
    for first in range(own, len(jobs), size):
        yield from parallel(delayed(_job)(*job) for job in jobs[first : first + size])
    if default:
        _Pool.workers, _Pool.last_used, _Pool.forgone = workers, monotonic(), 0.0


def _resumed(
    jobs: Sequence[Job[T]], n_jobs: int | None, store: Checkpoint
) -> Iterator[Done[T]]:
    """As `_results`. The caller does the writing, so workers need no shared disk."""
    paths = [store.path(arguments) for _, arguments, _ in jobs]
    found: list[Done[T] | None] = [store.load(path) for path in paths]
    left = [job for job, done in zip(jobs, found, strict=True) if done is None]
    fresh = _results(left, n_jobs)
    for path, done in zip(paths, found, strict=True):
        if done is None:
            store.save(path, done := next(fresh))
        yield done
    yield from fresh  # nothing is left, but it has to finish


def run(
    function: Callable[..., T],
    jobs: Sequence[Sequence[object]],
    n_jobs: int | None,
    progress: bool,
    label: str,
    checkpoint: Folder = None,
) -> list[T]:
    """The function's value at each tuple of arguments, in order; it warns once."""
    if check_int("n_jobs", n_jobs, allow_none=True) == 0:
        raise ValueError(
            "n_jobs must be None, positive, or negative to count back; got 0"
        )
    work = [(function, job, os.getpid()) for job in jobs]
    if checkpoint is None:
        results = _results(work, n_jobs)
    else:
        results = _resumed(work, n_jobs, Checkpoint(checkpoint, function))
    done = list(bar(results, progress, label, len(jobs)))
    warn_once([notices for _, notices in done], f"jobs ({label})")
    return [value for value, _ in done]
