"""Confidence intervals from the profile likelihood."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from arch_fifgarch._arch import check_float
from arch_fifgarch._checks import suggest
from arch_fifgarch._notices import warn
from arch_fifgarch.estimation.result import Result
from arch_fifgarch.estimation.views import (
    fitted_model,
    likelihood_of,
    on_sample,
    sample_of,
)
from arch_fifgarch.exceptions import FragileFitWarning
from arch_fifgarch.implied.specified import check_result, has_prior
from arch_fifgarch.inference.linearised import Linearised
from arch_fifgarch.search.profile import Profile, falls
from arch_fifgarch.stochastic.estimates import ALMSVResult, profile_ends


def _ends(result: Result, level: float, names: Sequence[str]) -> list[list[float]]:
    if reasons := "; ".join(result.fragility):
        message = f"These intervals may not cover as stated, since {reasons}."
        warn(message, FragileFitWarning)
    model, known = fitted_model(result), list(result.params.index)
    if result.optimization_result.get("monotone"):
        model = on_sample(model, sample_of(model), model.volatility.monotone())
    likelihood, local = (
        likelihood_of(model),
        Linearised(model, result.params.to_numpy()),
    )
    points = [
        likelihood.inside(row) for row in result.peaks[known].to_numpy(dtype=float)
    ]
    profile, rows = Profile(likelihood, np.array(points)), []
    for i in map(known.index, names):
        inflation = local.inflation(local.own(i)[None]) if i < len(local.rows) else 1
        allowed = [inflation * fall for fall in falls(level)]
        rows.append([profile.end(i, side, *allowed) for side in (-1, 1)])
    return rows


def profile_intervals(
    result: Result | ALMSVResult,
    level: float = 0.95,
    names: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """
    The values of each parameter that a likelihood-ratio test would not reject.

    Unlike ``conf_int``, these follow a skewed likelihood, keep to the region, and take
    in rival peaks. They allow for any distribution of the shocks.

    Parameters
    ----------
    result : Result or ALMSVResult
        A maximum likelihood fit from :func:`arch_model`, with one of our processes, or
        a fit of :class:`ALMSV`.
    level : float, default 0.95
        The coverage.
    names : str or sequence of str, optional
        The parameters, by default all.

    Returns
    -------
    DataFrame
        ``lower`` and ``upper``, by parameter.
    """
    latent = isinstance(result, ALMSVResult)
    if not (latent or isinstance(check_result("result", result), Result)):
        raise TypeError(
            "result must be a fit from our arch_model, with one of our processes; got "
            f"{type(result).__name__}"
        )
    prior = isinstance(result, Result) and has_prior(result)
    if prior or result.convergence_flag:
        why = "it has a prior" if prior else "it did not converge"
        raise ValueError(f"result must be at the likelihood's maximum, but {why}")
    level = check_float("level", level, lower=0, upper=1, inclusive="neither")
    known = list(result.params.index)
    names = known if names is None else [names] if isinstance(names, str) else names
    for name in names:
        if name not in known:
            raise ValueError(f"there is no parameter {name!r}.{suggest(name, known)}")
    with np.errstate(all="ignore"):
        if isinstance(result, ALMSVResult):
            rows = profile_ends(result, level, names)
        else:
            rows = _ends(result, level, names)
    return pd.DataFrame(rows, index=list(names), columns=["lower", "upper"])
