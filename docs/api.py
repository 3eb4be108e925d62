"""Write api.md from the docstrings: ``python -m docs.api``."""

import inspect
import re
from functools import cached_property
from pathlib import Path
from types import FunctionType

import arch_fifgarch
from arch_fifgarch import (
    forecasting,
    implied,
    inference,
    plotting,
    stochastic,
    testing,
)
from arch_fifgarch.estimation import fitting, fixed, forecast, result, wald

RETURNED = [
    fitting.Estimator,
    fixed.FixedResult,
    result.Result,
    fixed.UpdatedResult,
    forecast.Forecast,
    inference.Comparison,
    implied.Moments,
    forecasting.RollingForecast,
    forecasting.RollingPanel,
    forecasting.Evaluation,
    forecasting.PanelEvaluation,
    stochastic.ALMSVResult,
]
# These list what they inherit from our bases, too.
WHOLE = [arch_fifgarch.Process, fitting.Estimator, arch_fifgarch.ALMSV]


def signature(item) -> str:
    item = item.__func__ if isinstance(item, classmethod) else item
    if not callable(item) or (isinstance(item, type) and issubclass(item, Warning)):
        return ""
    parameters = inspect.signature(item).parameters.values()
    plain = [
        p.replace(annotation=p.empty)
        for p in parameters
        if p.name not in ("self", "cls")
    ]
    return str(inspect.Signature(plain))


def members(item: type) -> dict:
    """The public methods and properties that have a docstring of their own."""
    ours = [
        base for base in item.__mro__ if base.__module__.startswith("arch_fifgarch")
    ]
    shown = [base for base in ours if item in WHOLE or base in (item, wald.Ratios)]
    return {
        key: member
        for base in shown[::-1]
        for key, member in vars(base).items()
        if not key.startswith("_")
        and isinstance(member, (FunctionType, classmethod, property, cached_property))
        and member.__doc__
    }


def entries():
    """Each public name, its signature and its docstring."""
    items = {name: getattr(arch_fifgarch, name) for name in arch_fifgarch.__all__}
    items |= {f"plotting.{name}": getattr(plotting, name) for name in plotting.__all__}
    items["testing.check_process"] = testing.check_process
    for name, item in (items | {item.__name__: item for item in RETURNED}).items():
        built = item in (*RETURNED, arch_fifgarch.Process)
        yield name, "" if built else signature(item), inspect.getdoc(item)
        for key, member in members(item).items() if isinstance(item, type) else ():
            yield f"{name}.{key}", signature(member), inspect.getdoc(member)


def page() -> str:
    parts = ["# API\n\nWritten from the docstrings by `python -m docs.api`."]
    for name, arguments, text in entries():
        level = "###" if "." in name and name[0].isupper() else "##"
        text = re.sub(r":(class|func|meth|math):", "", text)
        parts.append(f"{level} {name}\n\n```text\n{name}{arguments}\n\n{text}\n```")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
