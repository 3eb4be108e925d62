"""Out-of-sample forecasts with periodic refits."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._arch import check_bool, check_int
from arch_fifgarch._checks import check_choice
from arch_fifgarch._parallel import run
from arch_fifgarch._stored import Stored
from arch_fifgarch._typing import Array
from arch_fifgarch.estimation.future import ahead
from arch_fifgarch.exceptions import ExplosionWarning, RefitWarning
from arch_fifgarch.forecasting import risk
from arch_fifgarch.forecasting.blocks import Block, Forecasts, Plan, Span
from arch_fifgarch.forecasting.latent import LatentBlock
from arch_fifgarch.forecasting.models import plan_for, prepared, returns_of
from arch_fifgarch.forecasting.refits import Refit, in_force, refit_chain
from arch_fifgarch.forecasting.schedule import schedule
from arch_fifgarch.stochastic import ALMSV
from arch_fifgarch.volatility.paths import EXPLOSION

# Origins in one forecasting job.
_JOB = 25

Task = tuple[Span, Array | None]


def _over_blocks(
    function: Callable[[Any], Array],
    width: int,
    model: Any,
    plan: Plan,
    tasks: Sequence[Task],
) -> list[tuple[Array, str]]:
    """Each block's rows, or NaN and the reason."""
    results = []
    for span, params in tasks:
        rows, reason = np.full((span.last + 1 - span.origin, width), np.nan), ""
        if params is not None:
            try:
                kind = LatentBlock if isinstance(model, ALMSV) else Block
                rows = function(kind(model, params, span, plan))
            except (ValueError, ArithmeticError) as error:
                reason = str(error)
        results.append((rows, reason))
    return results


def _side_by_side(block: Block) -> Array:
    return np.concatenate(block.forecasts(), axis=1)


class RollingForecast(Stored):
    """
    Forecasts from :func:`rolling_forecast`, indexed by origin and in the data's units.

    Attributes
    ----------
    mean, variance, residual_variance : DataFrame
        Origins by horizons, as in arch's forecasts.
    cumulative_variance : DataFrame
        The variance of the return summed up to each horizon.
    params : DataFrame
        The parameters in force from each refit, for the data times `scale`.
    status : DataFrame
        Each refit's ``status`` ("ok", "not converged" or "failed"), ``start``
        ("search" or "warm"), sample, log-likelihood and ``message``.
    y : Series
        The data.
    scale : float
        1, unless the model has ``rescale=True``.
    """

    def __init__(
        self,
        model: Any,
        y: pd.Series,
        scale: float,
        plan: Plan,
        spans: list[Span],
        refits: list[Refit],
        workers: tuple[int | None, bool],
    ) -> None:
        self.y, self.scale, self.horizon = y, scale, plan.horizon
        self._model, self._plan, self._workers = model, plan, workers
        self._tasks: list[Task] = list(zip(spans, in_force(refits), strict=True))
        self._origins = slice(spans[0].origin, spans[-1].last + 1)
        self._tails: dict[tuple[float, int, str], Array] = {}

        names, when = model._all_parameter_names(), y.index[[s.origin for s in spans]]
        missing = np.full(len(names), np.nan)
        rows = [missing if params is None else params for _, params in self._tasks]
        self.params = pd.DataFrame(rows, index=when, columns=names)
        self.status = pd.DataFrame(refits, index=when).drop(columns="params")
        self.status.insert(2, "nobs", [s.origin + 1 - s.first for s in spans])

        count = len(Forecasts._fields)
        values, reasons = self._compute(_side_by_side, count * plan.horizon, plan)
        self.status["forecast_error"] = reasons
        mean, *variances = np.split(values, count, axis=1)
        self.mean = self._frame(mean / scale)
        self.variance, self.residual_variance, self.cumulative_variance = (
            self._frame(part / scale**2) for part in variances
        )

    def _frame(self, values: Array) -> pd.DataFrame:
        width = len(str(self.horizon))
        columns = [f"h.{h:0{width}}" for h in range(1, self.horizon + 1)]
        return pd.DataFrame(values, index=self.y.index[self._origins], columns=columns)

    def _compute(
        self, function: Callable[[Any], Array], width: int, plan: Plan
    ) -> tuple[Array, list[str]]:
        span = self._tasks[0][0]
        size = ceil(_JOB / (span.last + 1 - span.origin))
        jobs = [
            (function, width, self._model, plan, self._tasks[i : i + size])
            for i in range(0, len(self._tasks), size)
        ]
        parts = run(_over_blocks, jobs, *self._workers, "forecasts")
        rows, reasons = zip(*(pair for part in parts for pair in part), strict=True)
        if any(reasons) and not np.isfinite(np.concatenate(rows)).any():
            raise ValueError(next(filter(None, reasons)))
        if any(reasons):
            warnings.warn(
                f"The forecasts from {sum(map(bool, reasons))} of {len(reasons)} "
                f"refits are NaN, the first because {next(filter(None, reasons))}",
                RefitWarning,
                stacklevel=4,
            )
        return np.concatenate(rows), list(reasons)

    @property
    def realized(self) -> pd.DataFrame:
        """The returns that came, laid out like `mean`."""
        return self._frame(ahead(self.y.to_numpy(), self.horizon)[self._origins])

    def _risk(self, column: int, level: float, horizon: int, method: str) -> pd.Series:
        key = level, horizon, method = (
            risk.check_level(level),
            check_int("horizon", horizon, lower=1, upper=self.horizon),
            check_choice("method", method, risk.METHODS),
        )
        if key not in self._tails:
            function = partial(risk.tails, level=level, method=method)
            self._tails[key] = self._compute(function, 2, self._plan.up_to(horizon))[0]
        name = ("value_at_risk", "expected_shortfall")[column]
        values = self._tails[key][:, column] / self.scale
        return pd.Series(values, index=self.mean.index, name=name)

    def value_at_risk(
        self, level: float = 0.01, horizon: int = 1, method: str = "distribution"
    ) -> pd.Series:
        """
        The loss over the next `horizon` periods that is exceeded with chance `level`.

        Parameters
        ----------
        level, horizon, method
            As in :func:`risk_measures`.

        Returns
        -------
        Series
            Positive losses, by origin.
        """
        return self._risk(0, level, horizon, method)

    def expected_shortfall(
        self, level: float = 0.01, horizon: int = 1, method: str = "distribution"
    ) -> pd.Series:
        """The mean loss beyond :meth:`value_at_risk`, whose arguments it takes."""
        return self._risk(1, level, horizon, method)

    def __repr__(self) -> str:
        index, counts = self.mean.index, self.status["status"].value_counts()
        refits = ", ".join(f"{count} {status}" for status, count in counts.items())
        return (
            f"RollingForecast({len(index)} origins from {index[0]} to {index[-1]}, "
            f"horizon {self.horizon}; refits: {refits})"
        )


def rolling_forecast(
    model: Any,
    start: Any = None,
    window: Any = None,
    refit_every: int | None = 1,
    horizon: int = 1,
    n_jobs: int | None = None,
    *,
    end: Any = None,
    search_every: int = 25,
    method: str = "auto",
    simulations: int = 2000,
    seed: int = 0,
    x: Any = None,
    exog: Any = None,
    progress: bool = True,
) -> RollingForecast:
    """
    Forecast from each origin with the data up to it, refitting as time passes.

    Parameters
    ----------
    model : ARCHModel or ALMSV
        Any arch model, with all of the data. It is not changed.
    start : int or date, optional
        The first origin, which is the last observation of the first fit. By default it
        ends the first window, or is the middle of the data.
    window : int, str or timedelta, optional
        The observations, or the time such as "730D", in each fit. By default the sample
        expands.
    refit_every : int or None, default 1
        Origins between refits; None fits once. In between, the filter moves on.
    horizon : int, default 1
        The periods ahead.
    n_jobs : int, optional
        joblib's number of workers, which does not affect the numbers.
    end : int or date, optional
        The last origin, by default the last observation.
    search_every : int, default 25
        Origins between full searches. Other refits start from the last estimates.
    method : {"auto", "analytic", "simulation", "bootstrap"}, default "auto"
        "auto" is analytic where that is exact, and simulation otherwise.
    simulations, seed : int
        The paths from each origin.
    x, exog : "known", dict or array, optional
        Future regressors of the mean and of the variance. "known" takes the model's own
        later rows, which is right for a calendar. Otherwise give their forecasts as
        arch does: for each regressor, an array of origins by horizons.
    progress : bool, default True
        Show a progress bar.

    Returns
    -------
    RollingForecast
    """
    y = returns_of(model)
    spans = schedule(y.index, start, end, window, refit_every)
    origins = range(spans[0].origin, spans[-1].last + 1)
    model, scale = prepared(model, y, spans[0])
    plan = plan_for(model, Plan(horizon, method, simulations, seed), origins, x, exog)
    workers = n_jobs, check_bool("progress", progress)

    # Chains are cut by the schedule alone, so that workers cannot change a result.
    step = spans[0].last + 1 - spans[0].origin
    size = ceil(check_int("search_every", search_every, lower=1) / step)
    jobs = [(model, spans[i : i + size]) for i in range(0, len(spans), size)]
    refits = [r for chain in run(refit_chain, jobs, *workers, "refits") for r in chain]
    if all(refit.params is None for refit in refits):
        raise ValueError(f"every refit failed, the first with {refits[0].message}")
    if bad := [refit for refit in refits if refit.status != "ok"]:
        warnings.warn(
            f"{len(bad)} of {len(refits)} refits failed, and the last good parameters "
            f"were kept; see .status. The first: {bad[0].message}",
            RefitWarning,
            stacklevel=2,
        )
    result = RollingForecast(model, y, scale, plan, spans, refits, workers)
    paths = result.residual_variance.to_numpy()
    if exploded := int((paths > EXPLOSION * paths[:, :1]).any(axis=1).sum()):
        message = f"The variance forecast explodes at {exploded} origins."
        warnings.warn(message, ExplosionWarning, stacklevel=2)
    return result
