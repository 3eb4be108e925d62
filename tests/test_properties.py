"""What every process must do."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from arch.univariate import ARCHInMean, ConstantMean, Normal
from numpy.testing import assert_allclose, assert_array_equal

from arch_fifgarch import arch_model
from tests.cases import every_process
from tests.support import fit, forecast, variances


def sampler(seed=0):
    return Normal(seed=seed).simulate([])


@every_process
def test_filtering_a_simulation_returns_its_variances(process, params):
    resids, expected = process.simulate(params, 1200, sampler(), 0, initial_value=0.9)
    assert_allclose(variances(process, params, resids, 0.9), expected, rtol=1e-9)


@every_process
def test_seeds_repeat(process, params):
    first, second = (process.simulate(params, 50, sampler(4)) for _ in range(2))
    assert_array_equal(first, second)


@every_process
@pytest.mark.parametrize("method", ["analytic", "simulation", "bootstrap"])
def test_one_step_forecast_is_the_filter(process, params, resids, method):
    options = {"method": method, "simulations": 3, "rng": sampler()}
    result = forecast(process, params, resids[:-1], start=1400, **options)
    expected = variances(process, params, resids)[1401:]
    assert_allclose(result.forecasts[:, 0], expected, rtol=1e-11)


@every_process
@pytest.mark.parametrize("known", [3, 1100])
def test_each_path_is_the_filter_of_its_shocks(process, params, resids, known):
    options = {"method": "simulation", "simulations": 35, "rng": sampler()}
    result = forecast(process, params, resids[:known], horizon=40, **options)
    for path in (0, 34):
        extended = np.append(resids[:known], result.shocks[0, path])
        expected = variances(process, params, extended)[known:]
        assert_allclose(result.forecast_paths[0, path], expected, rtol=1e-9)
    assert_allclose(result.forecasts, result.forecast_paths.mean(axis=1))


@every_process
@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
def test_later_data_leave_a_forecast_alone(process, params, resids, method):
    def at_1200(data):
        seeds = {"rng": sampler(), "random_state": np.random.RandomState(1)}
        options = {"start": 1200, "horizon": 5, "simulations": 8, "method": method}
        return forecast(process, params, data, **options, **seeds).forecasts[0]

    changed = np.append(resids[:1201], 50 * resids[1201:1230])
    assert_array_equal(at_1200(changed), at_1200(resids[:1210]))


@every_process
def test_any_parameters_give_a_finite_likelihood(process, params, resids):
    rng = np.random.default_rng(0)
    bounds = process.variance_bounds(resids)
    for _ in range(150):
        wild = params.copy()
        hit = rng.random(len(params)) < 0.4
        wild[hit] = rng.choice([0, 1, -1, 3, -40, 1e9, np.inf, np.nan], hit.sum())
        sigma2 = process.compute_variance(wild, resids, np.empty(1500), 1.0, bounds)
        assert np.isfinite(Normal().loglikelihood([], resids, sigma2)), wild


@every_process
def test_keeps_no_state_and_runs_in_threads(process, params, resids):
    before = pickle.dumps(process), set(vars(process))
    samples = [resids[i:] for i in range(16)]
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(lambda e: variances(process, params, e), samples))
    for sample, result in zip(samples, threaded, strict=True):
        assert_array_equal(result, variances(process, params, sample))
    assert (pickle.dumps(process), set(vars(process))) == before


@every_process
def test_results_pickle(process, params, sp500):
    result = fit(sp500[:800], process, starting_values=np.r_[0, params])
    loaded = pickle.loads(pickle.dumps(result))
    assert str(loaded.model.volatility) == str(process)
    assert_array_equal(loaded.std_err, result.std_err)
    assert_array_equal(loaded.forecast().variance, result.forecast().variance)


@every_process
def test_derivatives_equal_differences(process, params, sp500):
    model = arch_model(sp500[:1300], mean="AR", lags=1, vol=process, dist="t")
    likelihood = model._likelihood(None)
    assert_exact_derivatives(likelihood, np.r_[0.02, -0.05, params, 7.0])


@every_process
def test_in_mean(process, params, sp500):
    y = sp500[:400]
    model = pickle.loads(pickle.dumps(ARCHInMean(y, volatility=process)))
    plain = ConstantMean(y, volatility=process).fix([0.02, *params])
    neutral = model.fix([0.02, 0.0, *params])
    assert_allclose(neutral.conditional_volatility, plain.conditional_volatility, 1e-11)
    priced = model.fix([0.02, 0.2, *params])
    assert_allclose(
        priced.resid, y - 0.02 - 0.2 * priced.conditional_volatility, atol=1e-12
    )
    expected = variances(process, params, priced.resid.to_numpy(), model._backcast)
    assert_allclose(priced.conditional_volatility**2, expected, rtol=1e-11)


@every_process
def test_regressors(process, params, sp500):
    y = sp500[:500]
    exog = np.column_stack(
        (y.index.day_of_week == 0, 1e4 * np.cos(np.arange(500)) ** 2)
    )
    larger = process.replace(exog=exog)
    model = arch_model(y, mean="AR", lags=2, vol=larger)
    at = larger.parameter_names().index("exog[x0]")
    plain = arch_model(y, mean="AR", lags=2, vol=process).fix([0, 0, 0, *params])
    nil = model.fix([0, 0, 0, *np.insert(params, at, [0, 0])])
    assert nil.loglikelihood == pytest.approx(plain.loglikelihood, rel=1e-12)
    values = np.r_[0.01, 0.02, 0.03, np.insert(params, at, [0.02, 1e-6])]
    assert_exact_derivatives(model._likelihood(None), values)


def assert_exact_derivatives(likelihood, params):
    point = likelihood.point(params)
    assert_allclose(likelihood.params(point), params, atol=1e-12)
    steps = 1e-6 * np.eye(len(point))

    def each_period(point):
        resids, sigma = likelihood.fitted(point)
        shape = likelihood.params(point)[likelihood.parts[2]]
        return likelihood.distribution.loglikelihood(shape, resids, sigma**2, True)

    expected = np.array(
        [each_period(point + h) - each_period(point - h) for h in steps]
    )
    expected /= 2e-6
    assert likelihood.value(point) == pytest.approx(each_period(point).sum(), rel=1e-12)
    assert_allclose(likelihood.scores(point), expected, rtol=1e-4, atol=1e-5)
    assert_allclose(likelihood.gradient(point), expected.sum(1), rtol=1e-5, atol=1e-4)
    slopes = [
        likelihood.region(point + h)[0] - likelihood.region(point - h)[0] for h in steps
    ]
    assert_allclose(likelihood.region(point)[1], np.array(slopes).T / 2e-6, atol=1e-4)


@every_process
def test_a_fit_is_the_same_at_any_scale(process, params, sp500):
    if "omega" in process.held:
        process = type(process)()
    y = sp500[1500:2500]
    base = fit(y, process)
    for scale in (1e-5, 1e4):
        scaled = fit(y * scale, process)
        expected = base.loglikelihood - len(y) * np.log(scale)
        assert scaled.loglikelihood == pytest.approx(expected, abs=2e-3)
        volatility = scaled.conditional_volatility / scale
        assert_allclose(volatility, base.conditional_volatility, rtol=3e-3)
