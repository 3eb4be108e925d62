"""Which model nests which, from what each holds, and tests between them."""

import pickle
from dataclasses import dataclass

import numpy as np
from arch.univariate.base import ARCHModelFixedResult, ARCHModelResult
from scipy import stats

from arch_fifgarch._typing import Array
from arch_fifgarch.estimation.views import fitted_model
from arch_fifgarch.priors.daily import resolved
from arch_fifgarch.process import NewsProcess
from arch_fifgarch.volatility import FGARCH, FIFGARCH, Process

_TOPICS = {
    "shift": "asymmetry",
    "rotation": "asymmetry",
    "power": "functional form",
    "news_power": "functional form",
    "d": "long memory",
    "gamma": "asymmetry",
    "gamma[1]": "asymmetry",
    "gamma_trend": "asymmetry",
    "tau": "amplitude",
}


@dataclass(frozen=True)
class Nesting:
    """What a smaller process holds that a larger one estimates."""

    holds: dict[str, float | str]
    on_boundary: int
    # The smaller one is a short-memory model, which starts its recursion differently.
    other_start_up: bool

    @property
    def topic(self) -> str:
        return " + ".join(dict.fromkeys(_TOPICS.get(n, "other") for n in self.holds))

    def __str__(self) -> str:
        values = (v if isinstance(v, str) else f"{v:g}" for v in self.holds.values())
        return ", ".join(f"{n}={v}" for n, v in zip(self.holds, values, strict=True))

    def pvalue(self, statistic: float) -> float:
        """Chi-squared, or an even mixture on a boundary (Self and Liang, 1987).

        With several boundaries the mixture is an upper bound (Kodde and Palm, 1986).
        """
        df = len(self.holds)
        tail = float(stats.chi2.sf(statistic, df))
        if not self.on_boundary:
            return tail
        lower = float(stats.chi2.sf(statistic, df - 1)) if df > 1 else statistic <= 0
        return (tail + lower) / 2


def _without_memory(small: Process, large: Process) -> dict[str, float | str] | None:
    """What a first-order FGARCH holds, as the FIFGARCH with d = 0 that it is."""
    orders = {small.p, large.p} == {1} and small.q == large.q <= 1
    if not orders or "alpha[1]" in small.held:
        return None
    return {n.removesuffix("[1]"): v for n, v in small.held.items()} | {"d": 0.0}


def nesting(small: object, large: object) -> Nesting | None:
    """How `large` nests `small`, or None if it does not."""
    if not (isinstance(small, Process) and isinstance(large, Process)):
        return None
    shortened = isinstance(small, FGARCH) and isinstance(large, FIFGARCH)
    if isinstance(small, NewsProcess) or isinstance(large, NewsProcess):
        # Only the class and its own attributes say what the news is.
        same = type(small) is type(large) and small.presample == large.presample
        same &= len({pickle.dumps(p.own_attributes()) for p in (small, large)}) == 1
        shortened = large.curved and not small.curved
        same &= (small.p, small.q) == (large.p, large.q)
        same &= shortened or small.layout.truncation == large.layout.truncation
        held = small.held if same else None
    elif shortened:
        held = _without_memory(small, large) if "tau" not in large.table.index else None
    else:
        extra: dict[str, float | str] = (
            {"tau": 1.0}
            if type(small) is not type(large) and "tau" in large.table.index
            else {}
        )
        same = small.table.index.keys() | extra == large.table.index.keys()
        same &= small.layout.news == large.layout.news
        same &= small.layout.truncation == large.layout.truncation
        same &= small.layout.taps == large.layout.taps
        held = (
            small.held | extra if same and small.presample == large.presample else None
        )
    ours, theirs = small.exog, large.exog
    if ours is not theirs and (
        ours is None or theirs is None or not ours.equals(theirs)
    ):
        return None
    if held is None or (large.stationary and not small.stationary):
        return None
    for name, value in large.held.items():
        if resolved(held, name) != resolved(held, value):
            return None
    rows = {row.name: row for row in large.table.free}
    holds = {name: resolved(held, name) for name in rows if name in held}
    numbers = {n: v for n, v in holds.items() if not isinstance(v, str)}
    numbers = {n: v for n, v in numbers.items() if not rows[n].scaled}
    if not holds or any(
        not rows[n].lower <= v <= rows[n].upper for n, v in numbers.items()
    ):
        return None
    edges = sum(v in (rows[n].lower, rows[n].upper) for n, v in numbers.items())
    return Nesting(holds, edges, shortened)


def nesting_of_results(
    small: ARCHModelFixedResult, large: ARCHModelFixedResult
) -> Nesting | None:
    """As `nesting`, for fits that must also share their mean and distribution."""
    a, b = fitted_model(small), fitted_model(large)
    alike = a.parameter_names() == b.parameter_names()
    alike &= type(a.distribution) is type(b.distribution)
    alike &= hasattr(small, "param_cov") and hasattr(large, "param_cov")
    alike &= np.array_equal(getattr(a, "x", ()), getattr(b, "x", ()))
    return nesting(a.volatility, b.volatility) if alike else None


def lift(result: ARCHModelFixedResult, process: Process) -> Array:
    """A result's parameters, as those of a model with a larger or smaller process."""
    model, params = fitted_model(result), result.params.to_numpy()
    own, first = model.volatility, model.num_params
    last = first + own.num_params
    values = dict(
        zip(own.table.index, own.table.expand(params[first:last]), strict=True)
    )
    if isinstance(own, FGARCH) and not isinstance(process, FGARCH):
        beta = values.get("beta[1]", 0.0)
        values |= {"phi": values["alpha[1]"] + beta, "d": 0.0, "beta": beta}
    values.setdefault("tau", 1.0)
    free = [values[name] for name in process.parameter_names()]
    return np.concatenate((params[:first], free, params[last:]))


def wald(large: ARCHModelResult, found: Nesting) -> float:
    """The robust Wald statistic; NaN if a tested parameter has no standard error."""
    names = list(large.params.index)
    rows, targets = np.zeros((len(found.holds), len(names))), []
    for row, (name, value) in zip(rows, found.holds.items(), strict=True):
        row[names.index(name)] = 1.0
        if isinstance(value, str):
            row[names.index(value)] = -1.0
        targets.append(0.0 if isinstance(value, str) else value)
    params = large.params.to_numpy()
    robust = large.cov_type == "robust"
    cov = np.asarray(
        large.param_cov if robust else fitted_model(large).compute_param_cov(params)
    )
    used = rows.any(axis=0)
    cov = rows[:, used] @ cov[np.ix_(used, used)] @ rows[:, used].T
    if not np.isfinite(cov).all():
        return np.nan
    gaps = rows @ params - targets
    return float(gaps @ np.linalg.pinv(cov) @ gaps)
