"""Convert a multivariate model and its data to JSON-ready types.

json_reading.py reads the result. For a CCC or DCC, "margins" lists the distinct
univariate models, and "which" gives each series' position in that list. Under
missing="sum", "waiting" has the last incomplete rows, whose returns are yet to be added
to a complete date's.
"""

from typing import Any

import pandas as pd

from arch_fifgarch._utils.json_format import JsonDict
from arch_fifgarch.data.json_codec import write_index, write_table
from arch_fifgarch.models.multivariate.marginals import MarginalSpecification
from arch_fifgarch.models.univariate.json_components import (
    write_distribution,
    write_process,
)


def _margin(margin: MarginalSpecification) -> JsonDict:
    return vars(margin) | {
        "process": write_process(margin.process),
        "distribution": write_distribution(margin.distribution),
    }


def _returns(frame: pd.DataFrame) -> JsonDict:
    return write_table(frame.set_axis(range(frame.shape[1]), axis=1))


def model_to_dict(model: Any, rows: slice) -> JsonDict:
    """A JSON-ready dict of a model, with the given `rows` of its data."""
    # This package's class, even if the model is of a user's subclass.
    kind = next(c for c in type(model).__mro__ if c.__module__.startswith(__package__))
    common = {
        name: getattr(model, name) for name in ("dist", "mean", "lags", "missing")
    }
    margins = getattr(model, "margins", [])
    distinct, y = list(dict.fromkeys(margins)), model.y.iloc[rows]
    tables = model.tables
    if not model.dates.is_labelled:
        tables = {name: table.iloc[rows] for name, table in tables.items()}
    waiting = model.waiting if rows.stop == len(model.y) else y.iloc[:0]
    return {
        "model": {
            "name": kind.__name__,
            "options": common | model.options(),
            "columns": write_index(model.columns),
            "x": model.x_names,
            "margins": list(map(_margin, distinct)),
            "which": list(map(distinct.index, margins)),
        }
        | ({"proxies": dict(model.proxies)} if margins and model.proxies else {}),
        "returns": _returns(y),
        "waiting": _returns(waiting) if len(waiting) else None,
        "regressors": {name: write_table(table) for name, table in tables.items()},
    }
