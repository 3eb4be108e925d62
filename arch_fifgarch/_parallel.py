"""Jobs through joblib, with a progress bar."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed
from tqdm.auto import tqdm

from arch_fifgarch._arch import check_int

T = TypeVar("T")


def bar(
    items: Iterable[T], progress: bool, label: str, total: int | None = None
) -> Iterable[T]:
    """The items, counted off on standard error."""
    return tqdm(items, label, total, leave=False, disable=not progress)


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
    results = parallel(delayed(function)(*job) for job in jobs)
    return list(bar(results, progress, label, len(jobs)))
