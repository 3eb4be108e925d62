"""The factor by which ``rescale=True`` multiplies a model's data."""

import numpy as np

from arch_fifgarch._arch import (
    MeanModel,
    first_resids,
    period_loglikelihoods,
    recommended_scale,
)
from arch_fifgarch._typing import Array
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.estimation.views import on_sample, process_at

# The log-likelihood by which another scale must win.
_DECISIVE = 10.0


def for_fit(model: MeanModel, sample: Sample) -> MeanModel:
    """A view at the scale that arch would choose for this window."""
    sample = sample.but(scale=1.0)
    view = on_sample(model, sample)
    scale = recommended_scale(view, first_resids(view)) if model.rescale else 1.0
    return view if scale == 1 else on_sample(view, sample.but(scale=scale))


def for_params(model: MeanModel, sample: Sample, params: Array) -> MeanModel:
    """A view at the scale that these parameters are in.

    That is a fit's, unless they suit another far better: the data's own units, or the
    next power of ten, from a sample that fell on the other side of arch's limit.
    """
    if not model.rescale:
        return on_sample(model, sample)
    resids = first_resids(on_sample(model, sample.but(scale=1.0)))
    usual, *others = (recommended_scale(model, c * resids) for c in (1, 0.5, 2))
    scales = [sample.scale] * (sample.scale != 1) + [usual, *others, 1.0]
    views = [on_sample(model, sample.but(scale=s)) for s in dict.fromkeys(scales)]

    def height(view: MeanModel) -> float:
        view = on_sample(view, vars(view)["_sample"], process_at(view, params))
        with np.errstate(all="ignore"):
            total = (period_loglikelihoods(view, params) + np.log(view.scale)).sum()
        return float(np.nan_to_num(total, nan=-np.inf))

    if len(views) == 1:
        return views[0]
    heights = np.array([height(view) for view in views])
    heights[0] += _DECISIVE
    return views[int(heights.argmax())]
