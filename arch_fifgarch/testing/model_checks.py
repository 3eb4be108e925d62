"""A conformance suite for model families, which runs every tool on one.

`check_model` fits the model to all but the last few returns, and passes that `Case` to
each check below. A check asserts that two routes to one quantity agree, such as a
forecast and the variance of an update, or that a tool gives a usable result. The
decorators only add the checks to their lists. The third argument of `assert_allclose`
is a relative tolerance, which is wide where one side is simulated.
"""

import pickle
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import (
    assert_allclose,
    assert_array_equal,
    assert_array_less,
    assert_equal,
)

import arch_fifgarch as af
from arch_fifgarch._utils.deferred_warnings import collected
from arch_fifgarch._utils.validation import import_optional
from arch_fifgarch.base.protocols import as_model, as_result
from arch_fifgarch.testing.common import run_checks, sp500_returns

# The number of last returns that are held out of a case's fit.
_HOLDOUT = 5
_QUIET: dict[str, Any] = {"progress": False}


class Case:
    """A family's model of some returns, and its fit to all but the last few."""

    def __init__(self, build: Callable[[Any], Any], y: Any) -> None:
        self.build, self.y = build, y
        self.earlier, self.later = y.iloc[:-_HOLDOUT], y.iloc[-_HOLDOUT:]

    @cached_property
    def result(self) -> Any:
        return self.build(self.earlier).fit(disp="off")

    @cached_property
    def updated(self) -> Any:
        return self.result.update(self.later)

    def next_variance(self, result: Any) -> Any:
        """A result's one-step forecast of each series' variance."""
        return np.ravel(result.forecast(horizon=1).variance)


Check = Callable[[Case], None]
# The checks of any model, and those that only a model of one series must pass too.
_GENERAL: list[Check] = []
_UNIVARIATE: list[Check] = []


@_GENERAL.append
def residuals_follow_from_the_returns(case: Case) -> None:
    result = case.result
    assert_array_equal(result.resid.index, case.earlier.index)
    assert_allclose(result.std_resid, result.resid / result.conditional_volatility)
    assert_array_less(np.abs(np.log(np.nanstd(result.std_resid))), 0.3)


@_GENERAL.append
def fixing_the_estimates_gives_the_fit(case: Case) -> None:
    fixed = case.build(case.earlier).fix(case.result.params)
    expected = case.result.conditional_volatility
    assert_allclose(fixed.conditional_volatility.iloc[-1], expected.iloc[-1], 0.05)


@_GENERAL.append
def the_plot_has_the_volatility(case: Case) -> None:
    figure = case.result.plot(scale=4)
    import_optional("matplotlib.pyplot", "plot", "check_model").close(figure)
    drawn = np.transpose([line.get_ydata() for line in figure.axes[1].lines])
    # The plot multiplies the volatility by the square root of `scale`.
    assert_allclose(np.squeeze(drawn), 2 * case.result.conditional_volatility)


@_GENERAL.append
def the_summary_renders(case: Case) -> None:
    summary = case.result.summary()
    for text in summary.as_text(), summary.as_html(), summary.as_csv():
        assert_equal(case.result.params.index[-1] in text, True)


@_GENERAL.append
def a_forecast_is_the_next_variance_of_an_update(case: Case) -> None:
    volatility = case.updated.conditional_volatility
    expected = np.ravel(volatility.iloc[-_HOLDOUT]) ** 2
    assert_allclose(case.next_variance(case.result), expected, 1e-8)
    assert_allclose(
        volatility.iloc[:-_HOLDOUT], case.result.conditional_volatility, 1e-8
    )


@_GENERAL.append
def simulated_forecasts_agree_and_are_reproducible(case: Case) -> None:
    expected = np.asarray(case.result.forecast(horizon=3).variance)
    for method in ("simulation", "bootstrap"):
        first, second = (
            case.result.forecast(horizon=3, method=method, simulations=2000, seed=1)
            for _ in range(2)
        )
        assert_array_equal(first.variance, second.variance)
        assert_allclose(first.variance, expected, 0.2)


@_GENERAL.append
def simulations_are_reproducible(case: Case) -> None:
    model, params = case.build(case.earlier), case.result.params
    first, second = (model.simulate(params, 40, burn=10, seed=1) for _ in range(2))
    assert_array_equal(first, second)
    assert_equal([len(first[name]) for name in ("data", "volatility")], [40, 40])


@_GENERAL.append
def stored_results_forecast_and_update_alike(case: Case) -> None:
    result = case.result
    for loaded in af.from_json(result.to_json()), pickle.loads(pickle.dumps(result)):
        assert_array_equal(loaded.params, result.params)
        assert_allclose(loaded.std_err, result.std_err)
        expected = case.next_variance(case.updated)
        assert_allclose(case.next_variance(loaded.update(case.later)), expected, 1e-9)


@_GENERAL.append
def a_backtest_starts_from_the_fit(case: Case) -> None:
    rolling = af.rolling_forecast(
        case.build(case.y), len(case.earlier) - 1, refit_every=3, horizon=2, **_QUIET
    )
    assert_allclose(rolling.params.iloc[0], case.result.params, 1e-6, 1e-9)
    evaluation = af.evaluate({"fit": rolling})
    assert_equal(np.isfinite(evaluation.table["qlike"]).all(), True)
    assert_allclose(evaluation.loss_table().mean(), evaluation.table["qlike"])


@_GENERAL.append
def a_comparison_has_its_likelihood(case: Case) -> None:
    if as_result(case.result).has_likelihood:
        table = af.compare({"fit": case.result}).table
        assert_allclose(
            table.loc["fit", ["aic", "bic"]].to_numpy(float),
            [case.result.aic, case.result.bic],
        )


@_GENERAL.append
def a_scenario_is_an_update_with_hypothetical_returns(case: Case) -> None:
    before, replayed = case.next_variance(case.result), case.result.scenario(case.later)
    assert_array_equal(replayed.scenario_returns, case.later)
    assert_equal("scenario" in replayed.summary().as_text(), True)
    assert_allclose(
        case.next_variance(replayed), case.next_variance(case.updated), 1e-8
    )
    assert_array_equal(case.next_variance(case.result), before)


@_GENERAL.append
def prices_follow_the_term_structure(case: Case) -> None:
    table = af.volatility_term_structure(case.result, 3, periods_per_year=3)
    paths = af.price_paths(case.result, 1.0, 3, 4000, units="percent")
    sums = 100 * np.log(paths.to_numpy()[-1]).reshape(-1, 4000)
    assert_allclose(sums.std(axis=1), table["volatility"].iloc[-1], 0.15)


@_UNIVARIATE.append
def a_position_has_the_risk_of_its_simple_return(case: Case) -> None:
    for horizon in (1, 3):
        options: dict[str, Any] = {"horizon": horizon, "simulations": 5000}
        logs = af.risk_measures(case.result, **options)
        money = af.risk_measures(case.result, position=1.0, units="percent", **options)
        assert_allclose(money, -np.expm1(-logs / 100), 0.02)


@_UNIVARIATE.append
def risk_is_the_same_from_every_tool(case: Case) -> None:
    risk = af.risk_measures(case.result)
    assert_array_less(risk["value_at_risk"], risk["expected_shortfall"])
    assert_allclose(af.in_sample_risk(case.updated).iloc[-_HOLDOUT], risk, 1e-6)
    rolling = af.rolling_forecast(
        case.build(case.y), len(case.earlier) - 1, refit_every=None, **_QUIET
    )
    assert_allclose(rolling.value_at_risk().iloc[0], risk["value_at_risk"], 1e-4)
    for method in ("auto", "historical"):
        longer = af.risk_measures(case.result, 0.01, 5, method, simulations=5000)
        assert_array_less(risk, longer)


@_UNIVARIATE.append
def diagnostics_have_p_values(case: Case) -> None:
    pvalues = af.diagnose(case.result, lags=10)["pvalue"]
    assert_equal(pvalues[["Ljung-Box, z", "Joint sign bias"]].between(0, 1).all(), True)


@_UNIVARIATE.append
def prediction_intervals_contain_the_forecast(case: Case) -> None:
    table = af.prediction_intervals(case.result, 2, 0.9, 6, simulations=200, **_QUIET)
    forecast = case.result.forecast(horizon=2)
    for name, values in (("return", forecast.mean), ("variance", forecast.variance)):
        assert_array_less(table[name, "lower"], values.iloc[-1])
        assert_array_less(values.iloc[-1], table[name, "upper"])


@_UNIVARIATE.append
def plots_are_drawn(case: Case) -> None:
    plotting, result = af.plotting, case.result
    pyplot = import_optional("matplotlib.pyplot", "plot", "check_model")
    for figure in (
        plotting.plot_forecast_fan(result, horizon=3).figure,
        plotting.plot_diagnostics(result)[0, 0].figure,
    ):
        pyplot.close(figure)
        assert_equal(len(figure.axes[0].lines) > 0, True)


@_UNIVARIATE.append
def a_panel_is_fitted_and_updated(case: Case) -> None:
    options: dict[str, Any] = {"vol": partial(case.build), "horizon": 2, **_QUIET}
    table, stored = af.forecast_many(
        case.earlier.to_frame("a"), return_results="json", **options
    )
    assert_allclose(table["variance"][0], case.next_variance(case.result), 1e-6)
    table = af.forecast_many(case.y.to_frame("a"), results=stored, **options)
    assert_allclose(table["variance"][0], case.next_variance(case.updated), 1e-6)
    risk = af.risk_measures(case.updated)
    assert_allclose(table.loc[0, risk.index].to_numpy(float), risk, 1e-6)


@_UNIVARIATE.append
def the_posterior_gives_forecasts(case: Case) -> None:
    if as_result(case.result).has_likelihood:
        model = case.build(case.earlier)
        posterior = af.sample_posterior(model, 20, 1, warmup=50, **_QUIET)
        variance = posterior.forecast(horizon=2, simulations=200)["variance"].iloc[0]
        assert_allclose(variance, case.next_variance(case.result), 0.5)
        assert_allclose(posterior.risk_measures(), af.risk_measures(case.result), 0.5)


def check_model(
    build: Callable[[Any], Any], y: pd.Series | pd.DataFrame | None = None
) -> None:
    """
    Run every tool on a model family, and check that they agree with each other.

    It takes from a few seconds to a minute, and needs the extras "[plot]" and
    "[bayes]".

    Parameters
    ----------
    build : callable
        Gives the model of some returns, as ``SWARCH`` or ``partial(ALMSV, d=0)`` does.
    y : Series or DataFrame, optional
        The returns, by default 600 of the S&P 500's in percent. With a frame, the model
        is of several series, and only the tools that apply to such a model are run.

    Raises
    ------
    AssertionError
        It names each check that failed, with the reason.
    """
    case = Case(build, sp500_returns()[1900:2500] if y is None else y)
    checks = _GENERAL if isinstance(y, pd.DataFrame) else _GENERAL + _UNIVARIATE
    with collected():  # so few draws and refits give warnings that are no failures
        run_checks(as_model(build(case.y)).name, checks, lambda check: check(case))
