"""Jobs through joblib, with a progress bar."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from arch_fifgarch._arch import check_int

T = TypeVar("T")


def bar(
    items: Iterable[T], progress: bool, label: str, total: int | None = None
) -> Iterable[T]:
    """The items, counted off on standard error."""
    return tqdm(items, label, total, leave=False, disable=not progress)


@contextmanager
def _guard() -> Iterator[None]:
    """One BLAS thread, so that sums round alike on any worker; and no warnings.

    A worker's warnings would be lost, so jobs report through their results.
    """
    with warnings.catch_warnings(action="ignore"), _libraries().limit(limits=1):
        yield


@cache
def _libraries() -> Any:
    return ThreadpoolController()


def _guarded(function: Callable[..., T], job: tuple[Any, ...]) -> T:
    with _guard():
        return function(*job)


def run(
    function: Callable[..., T],
    jobs: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> list[T]:
    """The function's value at each tuple of arguments, in order."""
    if check_int("n_jobs", n_jobs, allow_none=True) == 0:
        raise ValueError(
            "n_jobs must be None, positive, or negative to count back; got 0"
        )
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a backend that only returns everything at the end
        parallel = Parallel(n_jobs)
    # The outer guard also mends what the inner ones do to each other in threads.
    with _guard():
        results = parallel(delayed(_guarded)(function, job) for job in jobs)
        return list(bar(results, progress, label, len(jobs)))
