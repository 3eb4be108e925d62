"""The import paths of earlier releases, which programs and pickles still name."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

# Where the names of each released module are now.
_MOVED = {
    "analysis": "implied inference",
    "analysis.diagnostics": "inference.diagnostics inference.evidence "
    "inference.stability implied.correlations",
    "analysis.nesting": "inference.nesting inference.restrictions",
    "analysis.fitted": "implied.specified",
    "analysis.implied": "implied.figures",
    "estimation.future": "data.future",
    "estimation.likelihood": "search.likelihood search.binding",
    "estimation.means": "search.mean_equation",
    "estimation.search": "search.peaks search.starts",
    "forecasting.latent": "forecasting.almsv_block",
    "forecasting.models": "forecasting.plans",
    "plotting.models": "plotting.fits",
    "stochastic.model": "stochastic.almsv",
    "stochastic.result": "stochastic.estimates",
    "volatility.base": "process.protocol contract.specification contract.innovations",
    "volatility.family": "process.hentschel",
    "volatility.model": "contract.specification",
    "volatility.regressors": "data.regressors",
}
for _old, _new, _names in [
    ("analysis", "implied", "arch_infinity chain exponential first_order latent"),
    ("analysis", "implied", "responses simulated theory translation"),
    ("analysis", "inference", "comparison family resampling tables"),
    ("estimation", "search", "climb covariance densities"),
    ("volatility", "contract", "fractional innovations parameters paths"),
    ("volatility", "process", "in_mean logarithmic quadratic"),
]:
    _MOVED |= {f"{_old}.{name}": f"{_new}.{name}" for name in _names.split()}


def _find(old: str, name: str) -> object:
    name = "Specification" if name == "Model" else name
    if name == "__all__" or not name.startswith("__"):
        homes = [import_module(f"{__package__}.{new}") for new in _MOVED[old].split()]
        found = [vars(home)[name] for home in homes if name in vars(home)]
        if found and name == "__all__":
            return [item for names in found for item in names]
        if found:
            return found[0]
    raise AttributeError(f"module '{__package__}.{old}' has no attribute {name!r}")


def install() -> None:
    """Stand a module at each old path, which looks a name up when it is asked for."""
    for old in sorted(_MOVED):
        path = f"{__package__}.{old}"
        module = sys.modules[path] = ModuleType(path, f"Now {_MOVED[old]}.")
        vars(module)["__getattr__"] = partial(_find, old)
        parent, _, child = path.rpartition(".")
        if parent in sys.modules:
            setattr(sys.modules[parent], child, module)
