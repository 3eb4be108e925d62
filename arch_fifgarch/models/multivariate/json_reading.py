"""Rebuild a multivariate result from parsed JSON.

The model is rebuilt from its stored options and data (json_writing.py), and filtered
again at the stored parameters. The estimates and their errors are read, not recomputed
(`MultivariateResult._estimates_to_dict` in result.py writes them). Statistics of the
last covariance matrix must match the stored ones, under "last".
"""

from typing import Any

import numpy as np
from arch.univariate import Distribution
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._utils.json_format import FormatError, JsonDict, floats
from arch_fifgarch._utils.pickling import open_record
from arch_fifgarch.base.wald import WaldDiagnostic
from arch_fifgarch.data.json_codec import read_index, read_table
from arch_fifgarch.models.multivariate.bekk import BEKK, VECH, FactorGARCH
from arch_fifgarch.models.multivariate.dcc import CCC, DCC
from arch_fifgarch.models.multivariate.dcc_result import CorrelationResult
from arch_fifgarch.models.multivariate.marginals import MarginalSpecification, Tables
from arch_fifgarch.models.multivariate.result import MultivariateResult
from arch_fifgarch.models.multivariate.standard_errors import StandardErrors
from arch_fifgarch.models.univariate.json_components import (
    read_distribution,
    read_process,
)
from arch_fifgarch.models.univariate.json_reading import check_sizes
from arch_fifgarch.process.fractional_filter import MAX_TRUNCATION

_MODELS: dict[str, Any] = {k.__name__: k for k in (CCC, DCC, BEKK, VECH, FactorGARCH)}
# The tolerance when the last covariance matrix is recomputed: another processor, or
# another release's kernel, may round differently.
_ROUNDING = 1e-7


def _margin(
    part: JsonDict, nobs: int, tables: Tables, vol: Any, dist: Any
) -> MarginalSpecification:
    check_sizes(part["mean"], nobs)
    check_sizes(part["process"].get("options", {}), MAX_TRUNCATION)
    exog = tables["exog"][part["exog"]] if part["exog"] else None
    process = read_process(part["process"], exog, vol)
    shocks = read_distribution(part["distribution"], dist)
    return MarginalSpecification(
        part["mean"], process, shocks, tuple(part["x"]), tuple(part["exog"])
    )


def _model(body: JsonDict, vol: Any, dist: Any) -> Any:
    """Rebuild the model with its data; `vol` and `dist` stand for a user's classes."""
    part = body["model"]
    tables = {k: read_table(v) for k, v in body["regressors"].items()}
    options, columns = dict(part["options"]), read_index(part["columns"])
    y = read_table(body["returns"]).set_axis(columns, axis=1)
    # Under missing="sum", the last incomplete rows, which no complete date has
    # followed.
    waiting = (
        read_table(body["waiting"]).set_axis(columns, axis=1)
        if body["waiting"]
        else y.iloc[:0]
    )
    # A CCC or DCC stores each distinct univariate model once; "which" gives each
    # series' position in that list.
    if part["margins"]:
        margins = [_margin(each, len(y), tables, vol, dist) for each in part["margins"]]
        options["vol"] = [margins[i] for i in part["which"]]
    options["x"] = tables["x"][part["x"]] if part["x"] else None
    model = _MODELS[part["name"]](y, **options)
    model = model.on(model.y, tables, waiting)
    if proxies := part.get("proxies"):
        model.proxies = {
            k: (name, float(scale)) for k, (name, scale) in proxies.items()
        }
    return model


def read_multivariate(
    body: JsonDict, vol: VolatilityProcess | None, dist: Distribution | None
) -> MultivariateResult:
    """Rebuild a result stored by ``to_json``, with any custom `vol` and `dist`."""
    model, stored = _model(body, vol, dist), body["multivariate"]
    if stored["names"] != model.parameter_names():
        raise FormatError("the stored parameters are not those of the stored model")
    params = floats(stored["params"])
    output: Any = None
    if search := stored["search"]:
        output = open_record(search | {"x": params, "point": floats(search["point"])})
    kind = CorrelationResult if body["model"]["margins"] else MultivariateResult
    window = slice(*map(int, stored["window"]))
    result = kind(model, params, window, output, validate=False)
    if "target" in stored:
        vars(result)["_target"] = tuple(map(floats, stored["target"]))
    # After an update, the rows to filter go beyond the estimation sample.
    result.reach, errors = len(model.y), dict(stored["errors"])
    for name in ("std_err", "matrix"):
        errors[name] = errors[name] and floats(errors[name])
    vars(result).update(
        _errors=StandardErrors(**errors),
        _wald_diagnostic=WaldDiagnostic(*stored["unsound"]),
    )
    if not np.allclose(result._checksum(), floats(stored["last"]), 0, _ROUNDING):
        raise FormatError(
            "the stored covariances are not those that their model gives: "
            + ("vol or dist is not the fit's" if vol or dist else "it is damaged")
        )
    return result
