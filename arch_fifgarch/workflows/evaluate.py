"""Evaluate rolling forecasts, of one series or of a panel.

`evaluate` takes each model's result of `rolling_forecast`, and keeps the origins that
all have. `targets` (``forecasting/losses.py``) pairs each variance forecast f with a
proxy p of the true variance: a realized variance, or a squared forecast error. The
default loss is QLIKE, ln f + p / f. The `Evaluation` that is returned
(``forecasting/evaluation_result.py``) has the mean losses, the Diebold-Mariano test,
the model confidence set and backtests of risk. A panel gets one for each series.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, overload

import numpy as np
import pandas as pd
from arch.utility._validation import check_bool, check_int

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.parallel import run
from arch_fifgarch._utils.type_aliases import Data
from arch_fifgarch._utils.validation import check_choice, suggest
from arch_fifgarch.base.summary import Report, formatted
from arch_fifgarch.base.tail_risk import check_level
from arch_fifgarch.data.panels import read_panel
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting.evaluation_result import Evaluation
from arch_fifgarch.forecasting.losses import LOSSES, RISK_LOSSES, targets
from arch_fifgarch.forecasting.rolling_base import JointRollingResult
from arch_fifgarch.forecasting.rolling_result import RollingForecast
from arch_fifgarch.workflows.forecast_sets import (
    DatedBy,
    OutsideOptions,
    check_dating_of_panel,
    checked_horizon,
    forecasts_of_one_series,
    split_by_series,
)
from arch_fifgarch.workflows.panel import PanelResult, attempt
from arch_fifgarch.workflows.rolling_forecast import RollingPanel

Rollings = Mapping[Any, RollingForecast]


class PanelEvaluation(PanelResult[Evaluation]):
    """
    Each series' :class:`Evaluation` by name, from :func:`evaluate`.

    Each series counts once, however long it is. There is no test across series, since
    they share their shocks.

    Attributes
    ----------
    status : DataFrame
        By series: "ok" or "failed", and the ``message`` of its error or warnings.
    """

    @property
    def _first(self) -> Evaluation:
        return next(iter(self.values()))

    @cached_property
    def table(self) -> pd.DataFrame:
        """By model: each loss's mean over series, and the columns of `wins`."""
        means = np.mean([each.table.to_numpy() for each in self.values()], axis=0)
        first = self._first.table
        return pd.DataFrame(means, first.index, first.columns).join(self.wins())

    def by_series(self, loss: str | None = None, **risk: Any) -> pd.DataFrame:
        """Mean losses by series and model, from :meth:`Evaluation.loss_table`."""
        losses = self._stacked(lambda each: each.loss_table(loss, **risk).mean())
        rows = losses.to_numpy().reshape(len(self), -1)
        names = pd.Index(list(self), name="series", tupleize_cols=False)
        return pd.DataFrame(rows, names, self._first.forecasts.columns)

    def wins(self, loss: str | None = None, **risk: Any) -> pd.DataFrame:
        """
        How each model fares over the series.

        Parameters
        ----------
        loss, **risk
            As in :meth:`Evaluation.loss_table`.

        Returns
        -------
        DataFrame
            The series on which it ``wins``, with a lower loss than every other model,
            and on which it ``beats`` the benchmark. Then the ``mean``, ``median`` and
            ``worst`` of its loss less the benchmark's.
        """
        losses = self.by_series(loss, **risk)
        benchmark: Hashable = self._first.benchmark
        differences = losses.sub(losses[benchmark], axis=0)
        return pd.DataFrame(
            {
                "wins": (losses.rank(axis=1, method="max") == 1).sum(),
                "beats": (differences < 0).sum(),
                "mean": differences.mean(),
                "median": differences.median(),
                "worst": differences.max(),
            }
        )

    def diebold_mariano(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """:meth:`Evaluation.diebold_mariano`, by series and model."""
        return self._stacked(lambda each: each.diebold_mariano(*args, **kwargs))

    def mcs(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """:meth:`Evaluation.mcs`, by series and model."""
        return self._stacked(lambda each: each.mcs(*args, **kwargs))

    def backtest(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """:meth:`Evaluation.backtest`, by series and model."""
        return self._stacked(lambda each: each.backtest(*args, **kwargs))

    def summary(self) -> Report:
        """The table, for a terminal, a notebook or LaTeX."""
        first = self._first
        styles = {"qlike": ".4f", "mse": ".5g", "mae": ".5g", "wins": "d", "beats": "d"}
        styles |= dict.fromkeys(("mean", "median", "worst"), ".4g")
        notes = [
            f"wins, beats: the series on which {first.loss} is the lowest, and is "
            f"below that of {first.benchmark}.",
            f"mean, median, worst: of {first.loss} less that of {first.benchmark}; "
            "negative is better.",
        ]
        if failed := len(self.status) - len(self):
            notes.append(f"{failed} more series could not be judged; see .status.")
        title = f"{len(self)} series at horizon {first.horizon}"
        return Report({title: formatted(self.table, styles)}, notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _targets(
    entries: Mapping[Hashable, Any],
    returns: pd.Series | None,
    realized: Data | None,
    outside: OutsideOptions,
) -> tuple[Any, ...]:
    """One series' forecasts and position, then their variances and the proxy."""
    rollings, position = forecasts_of_one_series(entries, returns, outside)
    if realized is None and any(each.is_censored for each in rollings.values()):
        warn(
            "CensoredGARCH forecasts returns without limits, and these losses are of "
            "returns that limits cut off, so they favour low forecasts. Give realized.",
            DataWarning,
        )
    return rollings, position, *targets(rollings, realized, outside.steps)


def _targets_in_panel(
    entries: Mapping[Hashable, Any],
    returns: pd.Series | None,
    realized: list[Data | None],
    outside: OutsideOptions,
) -> tuple[Any, ...]:
    """`_targets` without the rolling forecasts, which need not return from a worker.

    `realized` is empty if the user's frame of it lacks this series.
    """
    rollings, *rest = _targets(entries, returns, next(iter(realized), None), outside)
    if not realized:
        raise ValueError("the series must be in realized too")
    return {k: v for k, v in rollings.items() if v is not entries[k]}, *rest


def _evaluate_panels(
    by_series: Mapping[Hashable, dict[Hashable, Any]],
    returns: Mapping[Hashable, pd.Series],
    realized: Data | None,
    outside: OutsideOptions,
    n_jobs: int | None,
    *options: Any,
) -> PanelEvaluation:
    """Evaluate each series of some rolling panels; `options` goes to `Evaluation`."""
    proxies: dict[Hashable, list[Any]] = {name: [None] for name in by_series}
    if realized is not None:
        columns = read_panel(realized, name="realized").distinct().columns
        proxies = {column.name: [column.values] for column in columns}
    jobs = [
        (_targets_in_panel, entries, returns.get(name), proxies.get(name, []), outside)
        for name, entries in by_series.items()
    ]
    # `attempt` gives (the function's value or None, error message, warnings).
    done, outcomes = run(attempt, jobs, n_jobs, False, "series"), {}
    check_dating_of_panel([error for _, error, _ in done])
    for (name, entries), (found, *rest) in zip(by_series.items(), done, strict=True):
        evaluation = found and Evaluation(entries | found[0], *found[1:], *options)
        outcomes[name] = evaluation, *rest
    return PanelEvaluation.of(outcomes)


@overload
def evaluate(rollings: Rollings, *args: Any, **kwargs: Any) -> Evaluation: ...
@overload
def evaluate(
    rollings: Mapping[Any, Rollings], *args: Any, **kwargs: Any
) -> PanelEvaluation: ...
@overload
def evaluate(
    rollings: Mapping[Any, JointRollingResult], *args: Any, **kwargs: Any
) -> Any: ...
def evaluate(
    rollings: Mapping[Any, Any],
    realized: Data | None = None,
    horizon: int = 1,
    *,
    cumulative: bool = False,
    benchmark: Hashable | None = None,
    loss: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    level: float | None = None,
    position: float | None = None,
    units: str | None = None,
    returns: Data | None = None,
    dated_by: DatedBy = None,
) -> Any:
    """
    Judge rolling forecasts of a series, or of each in a panel, on their common origins.

    Parameters
    ----------
    rollings : dict
        Forecasts by label: all of one series or portfolio, all of panels, or all of
        multivariate models. Each is a result of :func:`rolling_forecast` or, except
        for multivariate models, one of these:

        - "ewma" or "historical", or an :class:`EWMA` or a
          :class:`HistoricalSimulation` with other settings.
        - Outside forecasts, dated by their origin: the last return that they use. A
          Series has variances, unless its name is one of the columns that a frame may
          have: "variance", "volatility", "value_at_risk" (or "VaR") and
          "expected_shortfall" (or "ES"). A level may follow, as in "VaR 99%". They
          are for the target that is judged, so for ten days' risk give ten days'.
          Variances may also be in arch's columns h.1, h.2, and so on.
        - For a panel: a wide frame of variances, or the above in a dict by series or
          stacked by series and origin.
    realized : Series or array_like, optional
        Each period's realized variance, dated by that period and in the squared units
        of the data; it judges ``residual_variance``. A finer measure, such as a daily
        one beside weekly returns, is summed over each period. By default ``variance``
        is judged by one proxy for all: the squared error of the models' average mean
        forecast. A model whose mean forecast is far from the returns is left out of
        that average, with a warning.
        For panels it is a wide frame, and for multivariate models a matrix per date,
        stacked as ``conditional_covariance`` is.
    horizon : int, default 1
        The periods from the origin to the target.
    cumulative : bool, default False
        Judge the sum of the variances up to the horizon, instead of the last.
    benchmark : label, optional
        The model to beat, by default the first.
    loss : {"qlike", "mse", "mae", "pinball", "fz"}, optional
        The loss in the tests: see :meth:`Evaluation.loss_table`. The default is "qlike"
        or, if an outside forecast has no variance, "fz" or "pinball". MAE can prefer a
        wrong forecast when the proxy is noisy. Multivariate models have the losses of
        :class:`CovarianceEvaluation`.
    seed : int, default 0
        The seed of the bootstraps.
    n_jobs : int, optional
        joblib's number of workers for a panel. Risk measures use the number that was
        given to :func:`rolling_forecast`.
    level : float, optional
        The level of outside risk measures whose columns name none, and the default
        level of the result's losses and backtests. By default the latter is a level
        that all outside risk measures have.
    position, units : optional
        Judge the risk measures of a position's profit, as in :func:`risk_measures`.
        Outside ones are then in money too. Variances stay those of the returns.
    returns : Series or DataFrame, optional
        The returns, if no forecast is from :func:`rolling_forecast`.
    dated_by : {"origin", "target"}, or a dict of them by label, optional
        How outside forecasts are dated; "target" is by the last date that they are
        about. By default they are dated by origin. Those that evidently move with the
        returns of another date are refused, unless this is "origin".

    Returns
    -------
    Evaluation, PanelEvaluation or CovarianceEvaluation

    References
    ----------
    - Patton, A. J. (2011). Volatility forecast comparison using imperfect volatility
      proxies. Journal of Econometrics, 160, 246-256.
    - Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal
      of Business and Economic Statistics, 13, 253-263.
    - Giacomini, R. and White, H. (2006). Tests of conditional predictive ability.
      Econometrica, 74, 1545-1578.
    - Mincer, J. and Zarnowitz, V. (1969). The evaluation of economic forecasts. In
      Mincer, J. (ed.), Economic Forecasts and Expectations, NBER.
    - Patton, A. J. and Sheppard, K. (2009). Evaluating volatility and correlation
      forecasts. In Handbook of Financial Time Series, Springer, 801-838.
    - Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set.
      Econometrica, 79, 453-497.
    - Hansen, P. R. (2005). A test for superior predictive ability. Journal of Business
      and Economic Statistics, 23, 365-380.
    - Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
      recommendations for practice. Journal of Business and Economic Statistics, 36,
      541-559.
    """
    if isinstance(rollings, RollingPanel):
        raise TypeError('rollings must label each panel, as in {"ours": panel}')
    horizon = checked_horizon(rollings, horizon)
    benchmark = next(iter(rollings)) if benchmark is None else benchmark
    if benchmark not in rollings:
        hint = suggest(benchmark, list(map(str, rollings)))
        raise ValueError(
            f"benchmark must be one of the labels; got {benchmark!r}.{hint}"
        )
    # The columns of the forecasts, by horizon, that are summed and judged.
    steps = slice(0 if check_bool("cumulative", cumulative) else horizon - 1, horizon)
    seed = check_int("seed", seed, lower=0)
    outside = OutsideOptions(
        steps, level and check_level(level), position, units, dated_by
    )
    if isinstance(first := next(iter(rollings.values())), JointRollingResult):
        if not all(isinstance(each, type(first)) for each in rollings.values()) or any(
            argument is not None
            for argument in (level, position, units, dated_by, returns)
        ):
            raise TypeError(
                "covariance forecasts are judged alone, and without a level or a "
                "position. For anything else, take each one's .portfolio(weights)."
            )
        return first.evaluate(
            rollings, realized, steps, benchmark, loss or "qlike", seed
        )
    if loss is not None:
        loss = check_choice("loss", loss, (*LOSSES, *RISK_LOSSES))
    options = horizon, benchmark, loss, seed, outside.level
    by_series, series, is_panel = split_by_series(rollings, returns)
    if is_panel:
        return _evaluate_panels(by_series, series, realized, outside, n_jobs, *options)
    ((name, entries),) = by_series.items()
    forecasts, holding, variances, proxy = _targets(
        entries, series.get(name), realized, outside
    )
    return Evaluation(forecasts, holding, variances, proxy, *options)
