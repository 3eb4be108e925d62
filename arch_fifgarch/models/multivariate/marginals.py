"""The marginals of a CCC or DCC: the univariate model of each series.

`read_marginals` turns the user's `vol` argument into a `MarginalSpecification` for each
series, and `fit_marginal` is the first step of estimation for one of them. `Tables`
hold the regressors that an entry of `vol` brings: "x" of the mean, and "exog" of the
variance. A `Process`, or *native* process, is a volatility process of this package, as
opposed to one of arch's.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Distribution
from arch.univariate.base import ARCHModel
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._utils import arch_internals
from arch_fifgarch._utils.arch_internals import MeanModel
from arch_fifgarch._utils.deferred_warnings import collected, suppressed, warn
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch._utils.validation import suggest
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.exceptions import SuspectReturnWarning
from arch_fifgarch.models.base.likelihood_model import process_of
from arch_fifgarch.models.univariate.arch_model import arch_model
from arch_fifgarch.models.univariate.fit_checks import warn_about
from arch_fifgarch.models.univariate.mean_models import MEANS, add_native_estimator
from arch_fifgarch.models.univariate.update import regressors_of
from arch_fifgarch.process import Process

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class MarginalSpecification(VersionedPickle):
    """A univariate model without its data."""

    # The mean model's class, under "name", and its arguments.
    mean: dict[str, Any]
    process: VolatilityProcess
    distribution: Distribution
    # Its columns of the regressors of the mean and of the variance.
    x: tuple[str, ...] = ()
    exog: tuple[str, ...] = ()

    def model(self, sample: Sample, x: pd.DataFrame, exog: pd.DataFrame) -> MeanModel:
        """The arch model of one series, given all series' regressors on its dates."""
        options, process = dict(self.mean), self.process
        if self.x:
            options["x"] = x[list(self.x)]
        if self.exog and isinstance(process, Process):
            process = process.replace(exog=exog[list(self.exog)])
        parts = {"volatility": copy(process), "distribution": copy(self.distribution)}
        with suppressed(SuspectReturnWarning):  # the joint model has screened its frame
            model = MEANS[options.pop("name")](sample.y, **parts, **options)
            add_native_estimator(model, sample, options.get("x"))
        return model


@cache
def _process_named(vol: str) -> VolatilityProcess:
    """The process of that name, native if possible: it fits faster, in any units."""
    try:
        return process_of(vol, "a marginal")
    except TypeError:
        return arch_model(None, vol=vol).volatility


def _specification_of(model: Any) -> tuple[MarginalSpecification, Tables]:
    mean = arch_internals.mean_arguments(model)
    known = type(model).__module__.startswith(("arch.", "arch_fifgarch."))
    if not known or mean["name"] not in MEANS:
        raise TypeError(
            "a marginal must be a model that this package's arch_model can build, "
            f"which takes in_mean= for a premium; got {type(model).__name__}"
        )
    if not Innovations(model.distribution).has_variance:
        raise ValueError("a marginal must have errors with a variance; got stable ones")
    has_x = model.y is not None and getattr(model, "x", None) is not None
    tables = {"x": regressors_of(model)["x"]} if has_x else {}
    x = tuple(map(str, tables.get("x", ())))
    return MarginalSpecification(mean, model.volatility, model.distribution, x), tables


def _parse_entry(
    vol: Any, default: MarginalSpecification
) -> tuple[MarginalSpecification, Tables]:
    """The specification for one entry of `vol`, and the regressors that it brings."""
    if isinstance(vol, MarginalSpecification):
        return vol, {}
    if isinstance(vol, ARCHModel):
        margin, tables = _specification_of(vol)
    elif isinstance(vol, (str, VolatilityProcess)):
        process = _process_named(vol) if isinstance(vol, str) else vol
        margin, tables = replace(default, process=process), {}
    else:
        hint = " Pass its .model." if hasattr(vol, "model") else ""
        raise TypeError(
            "vol must be a name, a process or a model, or a list or dict of one for "
            f"each series; got {type(vol).__name__}.{hint}"
        )
    if not isinstance(process := margin.process, Process):
        return margin, tables
    if process.exog is not None:
        tables["exog"] = process.exog
    exog = tuple(map(str, tables.get("exog", ())))
    return replace(margin, process=process.renewed(), exog=exog), tables


def _per_series(vol: Any, columns: pd.Index) -> list[Any]:
    """The `vol` argument as a list with an entry for each series."""
    if isinstance(vol, Mapping):
        for label in [label for label in columns if label not in vol][:1]:
            hint = suggest(label, list(map(str, vol)))
            raise ValueError(f"vol must have every series; it lacks {label!r}.{hint}")
        return [vol[label] for label in columns]
    if isinstance(vol, str) or not isinstance(vol, Sequence):
        return [vol] * len(columns)
    if len(vol) != len(columns):
        raise ValueError(
            f"vol must have an entry for each of {len(columns)} series; got {len(vol)}"
        )
    return list(vol)


def _check_series_name(vol: Any, label: object, y: pd.DataFrame | None) -> None:
    """Refuse a model built on another column's returns, since it is misplaced."""
    if y is None or not isinstance(vol, ARCHModel) or vol.y is None:
        return
    if (name := arch_internals.series_of(vol).name) != label and name in y.columns:
        raise ValueError(f"vol's model of {label!r} must not be that of {name!r}")


def read_marginals(
    vol: Any,
    y: pd.DataFrame | None,
    columns: pd.Index,
    default: MarginalSpecification,
    has_default_mean: bool,
) -> tuple[list[MarginalSpecification], list[Tables]]:
    """Each series' specification from `vol`, and the regressors that they bring.

    `default` gives the mean and the distribution of an entry that is not a model.
    `has_default_mean` says that the user left `mean`, `lags` and `x` at their defaults.
    """
    each = _per_series(vol, columns)
    if not has_default_mean and any(isinstance(entry, ARCHModel) for entry in each):
        raise ValueError(
            "mean, lags and x must be left out, since the models in vol bring their own"
        )
    distinct = {id(entry): entry for entry in each}
    for entry, label in zip(each, columns, strict=True) if len(distinct) > 1 else ():
        _check_series_name(entry, label, y)
    parsed = {key: _parse_entry(entry, default) for key, entry in distinct.items()}
    return [parsed[id(entry)][0] for entry in each], [t for _, t in parsed.values()]


def check_copula_marginal(margin: MarginalSpecification) -> None:
    """Refuse errors that have no fixed distribution with a variance."""
    shocks = Innovations(margin.distribution)
    if shocks.is_time_varying or not shocks.has_variance:
        raise ValueError(
            "under a copula, each marginal's errors must have a constant distribution "
            f"with a variance; got {margin.distribution.name}"
        )


def fit_marginal(
    model: MeanModel, label: str, window: slice, start: Array | None, warns: bool
) -> Any:
    """Fit one marginal, as a parallel job whose errors and warnings name the series."""
    options = {"first_obs": window.start, "last_obs": window.stop, "disp": "off"}
    with collected() as caught:
        try:
            if model.rescale and not isinstance(model.volatility, Process):
                start = None  # its scale may have changed
            result = model.fit(starting_values=start, show_warning=False, **options)
        except ValueError as error:
            raise ValueError(f"the marginal of {label} failed: {error}") from error
        if not np.isfinite(result.loglikelihood):
            raise ValueError(f"the marginal of {label} has no finite likelihood")
        warn_about(result)
    for message, category in caught if warns else ():
        warn(f"{label}: {message}", category)
    return result
