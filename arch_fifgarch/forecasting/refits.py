"""Refits, in chains that start afresh and continue warm."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
from arch.utility.exceptions import StartingValueWarning

from arch_fifgarch._arch import FIT_LOCK, MeanModel, accepts_start
from arch_fifgarch._notices import Notice, collected, in_words
from arch_fifgarch._typing import Array
from arch_fifgarch.estimation.doubts import warn_about
from arch_fifgarch.estimation.views import (
    has_our_estimator,
    on_sample,
    sample_of,
)
from arch_fifgarch.forecasting.blocks import Span
from arch_fifgarch.stochastic import ALMSV


class Refit(NamedTuple):
    """How a refit ended."""

    params: Array | None
    status: str
    start: str
    loglikelihood: float = np.nan
    message: str = ""
    # What the fit would have warned of, apart from its status.
    notices: tuple[Notice, ...] = ()

    def also(self, notices: Sequence[Notice]) -> "Refit":
        """With further warnings."""
        message = f"{self.message} {in_words(notices)}".strip()
        return self._replace(message=message, notices=(*self.notices, *notices))


def _fit(model: MeanModel, span: Span, start: Array | None) -> tuple[Any, str]:
    """The result, and how its fit began."""
    window = span.first, span.origin + 1
    archs = not (isinstance(model, ALMSV) or has_our_estimator(model))
    if archs and start is not None:
        view = on_sample(model, sample_of(model).window(*window))
        start = start if accepts_start(view, start) else None
    with FIT_LOCK if archs else nullcontext():
        result = model.fit(
            starting_values=start,
            first_obs=window[0],
            last_obs=window[1],
            disp="off",
            show_warning=isinstance(model, ALMSV),
        )
    if not isinstance(model, ALMSV):
        warn_about(result)
    return result, "search" if start is None else "warm"


def _attempt(model: MeanModel, span: Span, start: Array | None) -> Refit:
    kind = "search" if start is None else "warm"
    try:
        with collected() as notices:
            result, kind = _fit(model, span, start)
    except Exception as error:  # one bad window must not cost the others
        return Refit(None, "failed", kind, message=f"{type(error).__name__}: {error}")
    params, value = result.params.to_numpy(), getattr(result, "loglikelihood", np.nan)
    if not np.isfinite(params).all() or np.isinf(value):
        return Refit(None, "failed", kind, message="the estimates are not finite")
    if result.convergence_flag:
        message = str(result.optimization_result.message)
        return Refit(params, "not converged", kind, value, message)
    # The start was ours, and a search has taken its place.
    kept = tuple(n for n in notices if n.category is not StartingValueWarning)
    kind = kind if len(kept) == len(notices) else "search"
    return Refit(params, "ok", kind, value).also(kept)


def refit_chain(
    model: MeanModel, spans: Sequence[Span], start: Array | None = None
) -> list[Refit]:
    """Fit each sample, starting from the last good estimates of this chain."""
    if not isinstance(model, ALMSV):
        model = on_sample(model, sample_of(model))
    refits = []
    for span in spans:
        refit = _attempt(model, span, start)
        if refit.status != "ok" and start is not None:
            refit = _attempt(model, span, None)
        if refit.status == "ok":
            start = refit.params
        refits.append(refit)
    return refits


def in_force(refits: Sequence[Refit]) -> list[Array | None]:
    """The parameters to use: the last good ones, or until then the best there are."""
    good, doubtful, used = None, None, []
    for refit in refits:
        if refit.status == "ok":
            good = refit.params
        elif refit.params is not None:
            doubtful = refit.params
        used.append(doubtful if good is None else good)
    return used
