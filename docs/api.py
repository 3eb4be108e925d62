"""Write api.md from the docstrings: ``python -m docs.api``."""

import inspect
import re
from pathlib import Path

import arch_fifgarch
from arch_fifgarch import (
    forecasting,
    implied,
    inference,
    plotting,
    stochastic,
    volatility,
)
from arch_fifgarch.estimation import fitting, forecast, result

RETURNED = [
    volatility.Process,
    fitting.Estimator,
    result.Result,
    forecast.Forecast,
    inference.Comparison,
    implied.Moments,
    forecasting.RollingForecast,
    forecasting.Evaluation,
    stochastic.ALMSVResult,
]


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


def entries():
    """Each public name, its signature and its docstring."""
    items = {name: getattr(arch_fifgarch, name) for name in arch_fifgarch.__all__}
    items |= {f"plotting.{name}": getattr(plotting, name) for name in plotting.__all__}
    for name, item in (items | {item.__name__: item for item in RETURNED}).items():
        yield name, "" if item in RETURNED else signature(item), inspect.getdoc(item)
        for key, member in vars(item).items() if isinstance(item, type) else ():
            if not key.startswith("_"):
                yield f"{name}.{key}", signature(member), inspect.getdoc(member)


def page() -> str:
    parts = ["# API\n\nWritten from the docstrings by `python -m docs.api`."]
    for name, arguments, text in entries():
        level = "###" if "." in name and not name.startswith("plotting") else "##"
        text = re.sub(r":(class|func|meth|math):", "", text)
        parts.append(f"{level} {name}\n\n```text\n{name}{arguments}\n\n{text}\n```")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
