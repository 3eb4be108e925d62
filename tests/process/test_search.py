"""The optimiser's fast paths agree with their simple equivalents."""

import numpy as np
import pandas as pd
import pytest
from arch import univariate
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning, minimize

import arch_fifgarch as af
from arch_fifgarch import FIEGARCH, FIFGARCH, HYGARCH, BoxCoxFIFGARCH, arch_model
from arch_fifgarch.kernels import Program
from arch_fifgarch.models.univariate import mean_models
from arch_fifgarch.models.univariate.model_copies import likelihood_of
from arch_fifgarch.process.coefficient_map import ComplexStepMap, compiled_map
from arch_fifgarch.process.likelihood.approximate_filter import low_rank_filter
from arch_fifgarch.process.likelihood.multistart import start_run
from arch_fifgarch.process.likelihood.starting_value_search import feasible_start
from tests.cases import every_process
from tests.support import fit, forecast, percent_returns, shared, variances

USUAL = [0.05, 0.2, 0.4, 0.5, 0.3, 0.2, 1.5, 1.4]


@every_process
@pytest.mark.parametrize("presample", [1.7, 0.0])
def test_compiled_coefficient_map_matches_numpy(process, params, presample):
    full = process.table.expand(np.asarray(params, dtype=float))
    slopes = np.random.default_rng(0).standard_normal((3, len(full)))
    dual = np.column_stack((np.vstack((full, slopes)), [presample, 0, 0, 0]))
    program = compiled_map(process, not presample)
    if isinstance(process, BoxCoxFIFGARCH):  # it compares its parameters with numbers
        assert program is None
    else:
        expected = ComplexStepMap(process, not presample)(dual)
        assert_allclose(program(dual), expected, rtol=1e-10, atol=1e-13)


class Stepped(FIFGARCH):
    """A model whose code looks at its complex steps, which symbols do not have."""

    def coefficients(self, full, presample):
        doubled = full + 1j * full.imag if full.dtype.kind == "c" else full
        return super().coefficients(doubled, presample)


class Scaled(FIFGARCH):
    factor = 1.0

    def floor(self, full):
        return self.factor * super().floor(full)


def test_a_map_that_cannot_be_traced_runs_in_numpy():
    assert compiled_map(Stepped(), False) is None


def test_a_user_defined_process_is_not_cached(sp500):
    process = Scaled(o=0, power=2, news_power=2)
    first = fit(sp500[:600], process).params["omega"]
    process.factor = 4.0
    assert fit(sp500[:600], process).params["omega"] == pytest.approx(first / 4, 1e-3)


@pytest.mark.parametrize("nobs", [300, 3000])
@pytest.mark.parametrize(
    ("process", "params"),
    [
        (FIFGARCH(), USUAL),
        (FIFGARCH(), [0.002, 0.995, 0.08, 0.975, *USUAL[4:]]),
        (FIFGARCH(truncation=None), USUAL),
        (FIFGARCH(d=0), [0.02, 0.98, 0.9, *USUAL[4:]]),
        (HYGARCH(), [*USUAL[:4], 0.9, *USUAL[4:]]),
        (FIEGARCH(), [0.2, 0.15, -0.1, 0.6, 0.5]),
        (FIEGARCH(2, d=0), [0.2, 0.15, -0.1, 0.2, 0.97]),
    ],
)
def test_the_low_rank_filter_is_smaller_and_nearly_exact(sp500, process, params, nobs):
    exact = likelihood_of(arch_model(sp500[:nobs], vol=process, dist="t"))
    twin, point = exact.standardized(), exact.point(np.r_[0.03, params, 7])
    assert (
        len(low_rank_filter(process, nobs).layout.rates)
        <= len(process.layout.rates) / 2
    )
    assert exact.approximation_error(twin, point, twin.value(point)) < 1e-3
    errors = np.sqrt(np.diag(exact.information(point)))
    assert_allclose(
        twin.gradient(point) / errors, exact.gradient(point) / errors, 0, 1e-3
    )


def test_the_exact_filter_overrules_the_low_rank_one(sp500):
    # Without d it leaves out the truncation, which here cuts off most of the weights.
    process = FIFGARCH(1, 0, 1, 64, d=0, beta=0.99, power=2, news_power=2)
    result = fit(sp500[:1500], process)
    exact = likelihood_of(result.model)
    point = exact.point(result.params.to_numpy())
    step = np.linalg.solve(exact.information(point), exact.gradient(point))
    assert step @ exact.gradient(point) < 1e-5
    assert result.std_err.notna().all()


@pytest.fixture(scope="module")
def likelihood(sp500):
    model = arch_model(sp500[:300], vol=FIFGARCH(2, 1, 1, news_power=2, power=2))
    return likelihood_of(model).standardized()


def somewhere(likelihood, rng):
    """A run at a random point, which is often on an edge of the region."""
    start = {"phi": rng.uniform(-0.5, 1), "d": rng.random(), "beta": rng.random()}
    return start_run(
        likelihood, feasible_start(likelihood, likelihood.default_start, start), ""
    )


@given(st.integers(0, 10**6))
def test_the_quadratic_programming_step_matches_scipy(likelihood, seed):
    run = somewhere(likelihood, rng := np.random.default_rng(seed))
    assume(run)
    point, root = run.point, rng.standard_normal((likelihood.size + 2, likelihood.size))
    gradient, (room, slopes) = (
        likelihood.gradient(point),
        likelihood.constraint_values(point),
    )
    size = np.abs(gradient).max()
    curvature, gradient = root.T @ root, gradient / size
    run.set_information(size * curvature)
    run.solve_step()
    theirs = minimize(
        lambda p: (p @ curvature @ p / 2 - gradient @ p, curvature @ p - gradient),
        np.zeros(likelihood.size),
        jac=True,
        bounds=(likelihood.limits - point).T,
        constraints={"type": "ineq", "fun": lambda p: room + slopes @ p},
        tol=1e-12,
    )
    assert run.predicted_gain / size == pytest.approx(-theirs.fun, abs=1e-6)


@given(st.integers(0, 10**6))
def test_steps_ascend_stay_feasible_and_keep_the_hessian_definite(likelihood, seed):
    run = somewhere(likelihood, np.random.default_rng(seed))
    assume(run)
    run.reset_curvature(0)
    for _ in range(5):
        before = run.value
        assert run.advance(12) == (run.value > before)
        assert (likelihood.constraint_values(run.point)[0] > -1e-12).all()
        assert (run.point == run.point.clip(*likelihood.limits)).all()
        assert np.linalg.eigvalsh(run.curvature).min() > 0
        run.solve_step()


def test_the_hessian_update_satisfies_the_secant_equation(sp500):
    garch = af.FGARCH(o=0, power=2, news_power=2)
    twin = likelihood_of(arch_model(sp500, vol=garch)).standardized()
    run = start_run(
        twin, feasible_start(twin, twin.default_start, garch.starts()[0]), ""
    )
    run.reset_curvature(0)
    before = run.point
    assert run.advance(12)
    fall = twin.gradient(before) - twin.gradient(run.point)
    assert_allclose(run.curvature @ (run.point - before), fall, rtol=1e-6)


def test_a_traced_program_cannot_read_an_unwritten_slot():
    with pytest.raises(ValueError, match="only the slots"):
        Program(1, [], [[0, 0, 1]], [], [0])


def test_archs_options_pass_and_others_warn(sp500):
    process = af.QGARCH()
    fit(sp500[:300], process, options={"eps": 1e-8, "iprint": 0, "ftol": 1e-6})
    with pytest.warns(OptimizeWarning, match="max_iter"):
        fit(sp500[:300], process, options={"max_iter": 3})


@every_process
def test_a_long_path_equals_the_filter_of_its_shocks(process, params, resids):
    if process.layout.truncation:  # so that the path's own news leaves the memory
        process = process.replace(truncation=min(process.layout.truncation, 200))
    rng = univariate.Normal(seed=1).simulate([])
    options = {"horizon": 500, "method": "simulation", "simulations": 37, "rng": rng}
    paths = forecast(process, params, resids[:300], start=299, **options)
    for path in (0, 36):
        joined = np.append(resids[:300], paths.shocks[0, path])
        expected = variances(process, params, joined)[300:]
        assert_allclose(paths.forecast_paths[0, path], expected, rtol=1e-8)


@pytest.mark.parametrize("reindex", [False, True])
@pytest.mark.parametrize(
    ("mean", "options", "params"),
    [
        ("ConstantMean", {}, [0.05]),
        ("ARX", {"lags": 2}, [0.05, 0.9, -0.3]),
        ("HARX", {"lags": [1, 5]}, [0.05, -0.2, 0.6]),
        ("MAMean", {"lags": 2}, [0.05, 0.5, -0.4]),
    ],
)
def test_simulated_mean_paths_match_arch(sp500, mean, options, params, reindex):
    found = []
    for module in (mean_models, univariate):
        shocks = univariate.Normal(seed=0)
        model = getattr(module, mean)(
            sp500[:30],
            volatility=FIFGARCH(presample=1.0),
            distribution=shocks,
            **options,
        )
        result = model.fix([*params, *USUAL])
        start = max(model._fit_indices[0] - 1, 0)
        found.append(
            result.forecast(None, 60, start, "target", "simulation", 5, reindex=reindex)
        )
    for name in ("values", "residuals", "variances", "residual_variances"):
        ours, theirs = (getattr(f.simulations, name) for f in found)
        assert_allclose(ours, theirs, rtol=1e-11, atol=1e-13)
    assert_allclose(found[0].variance, found[1].variance)


def test_successive_refits_reach_each_windows_maximum(sp500):
    model = arch_model(sp500[:1030], vol=FIFGARCH(prior="daily"), dist="t")
    rolling = af.rolling_forecast(model, window=1000, progress=False)
    for i in (1, 12, 24):
        result = model.fit(first_obs=i, last_obs=1000 + i, disp="off")
        assert rolling.status["start"].iloc[i] == "warm"
        gaps = (rolling.params.iloc[i] - result.params) / result.std_err
        assert gaps.abs().max() < 0.01


def test_the_maximum_near_two_degrees_of_freedom_is_found():
    y = percent_returns("illiquid_teva_1982_1991")[:2497]
    process = FIFGARCH(o=0, power=2, news_power=2)
    model = {"mean": "zero", "dist": "t"}
    corner = fit(y, process, model, starting_values=[1e-4, 9, 0, 0.07, 2.07])
    assert fit(y, process, model).loglikelihood > corner.loglikelihood - 0.01


def test_a_rotation_on_its_bound_is_tried_on_the_other_side():
    table = pd.read_csv(shared("data/studies/eustock_1991_1998.csv"))
    y = table["CAC"][1361:1611]
    process = FIFGARCH(truncation=None, shift=0, news_power="power")
    result = fit(y, process, {"dist": "t"})
    assert result.params["rotation"] == -1
    assert result.peaks["rotation"].iloc[1] == 1


@pytest.mark.parametrize(
    ("name", "end", "nobs", "alpha", "beta"),
    [
        ("PG", "2000-06-30", 250, 0.5, 0.3),
        ("BA", "2001-01-11", 1000, 0.15, 0.4),
        ("MMM", "1993-02-10", 250, 0.4, 0.3),
        ("MRK", "2005-01-06", 500, 0.4, 0.3),
    ],
)
def test_weak_clustering_is_started_at_every_persistence(name, end, nobs, alpha, beta):
    y = pd.read_csv(shared("data/wide/us_stocks.csv"), index_col="date")[name]
    y, squares = y[:end].iloc[-nobs:], {"o": 0, "power": 2, "news_power": 2}
    start = [y.mean(), y.var() * (1 - alpha - beta), alpha, beta, 5]
    archs = arch_model(y, dist="t").fit(starting_values=start, disp="off")
    for process in (af.FGARCH(**squares), af.FGARCH(shift=0), af.QGARCH()):
        assert fit(y, process, {"dist": "t"}).loglikelihood > archs.loglikelihood - 0.1


def test_under_thin_tails_a_crash_drops_no_centre_of_the_prior():
    stocks = pd.read_csv(shared("data/wide/us_stocks.csv"), index_col="date")
    y = stocks["MRK"]["2000-10-09":"2004-10-04"].to_numpy()
    result = fit(y, FIFGARCH(prior="daily"), {"dist": "ged"})
    start = [-0.039, 0.224, 0.237, 0.534, 0.633, 0.298, 0.2, 1.894, 1.324, 1.025]
    warm = result.model.fit(disp="off", starting_values=start)
    assert result.peaks["log_posterior"][0] > warm.peaks["log_posterior"][0] - 0.1


def test_refits_after_a_crash_find_the_maximum_of_a_fresh_fit():
    stocks = pd.read_csv(shared("data/wide/us_stocks.csv"))
    y = stocks["PG"].dropna().to_numpy()[2062:2587]
    model = arch_model(y, mean="zero", vol=FIFGARCH(prior="daily"))
    rolling = af.rolling_forecast(model, 500, window=500, progress=False)
    fresh = model.fit(disp="off", first_obs=25).forecast()
    assert_allclose(rolling.variance.iloc[-1], fresh.variance.iloc[-1], rtol=1e-3)


def test_a_collapsed_variance_sets_the_convergence_flag():
    y = percent_returns("illiquid_teva_1982_1991").iloc[92:2092]
    result = fit(y, FIFGARCH(o=0, power=2, news_power=2), {"dist": "t"})
    assert result.model.fix(result.params).loglikelihood < result.loglikelihood - 1
    assert result.convergence_flag == 11


@pytest.mark.parametrize("dist", ["normal", "t", "skewt"])
@pytest.mark.parametrize("kind", [FIFGARCH, HYGARCH, af.FGARCH])
def test_the_stationarity_constraint_has_the_persistences_gradient(sp500, kind, dist):
    model = arch_model(sp500[:500], vol=kind(stationary=True), dist=dist)
    likelihood = likelihood_of(model).standardized()
    start = likelihood.process.starts()[0]
    point = feasible_start(likelihood, likelihood.default_start, start)
    values, gradients = likelihood.constraint_values(point)
    assert_allclose(values[-1], 1 - 1e-6 - likelihood.persistence(point), atol=1e-9)
    differences = [
        likelihood.persistence(point - step) - likelihood.persistence(point + step)
        for step in 1e-5 * np.eye(len(point))
    ]
    assert_allclose(gradients[-1], np.divide(differences, 2e-5), atol=1e-6)


@pytest.mark.parametrize("nobs", [600, 1500])
def test_a_stationary_fit_is_not_below_one_that_it_nests(nobs):
    # Without the constraint these fits have an infinite persistence.
    prices = pd.read_csv(shared("data/ohlc/crypto.csv.gz")).query("series == 'XRP-USD'")
    y = 100 * np.diff(np.log(prices["close"].dropna().to_numpy()))[:nobs]
    nested = {"o": 0, "power": 2, "news_power": 2}, {"shift": 0, "news_power": "power"}
    values = [
        fit(y, FIFGARCH(stationary=True, **held), {"dist": "t"}).loglikelihood
        for held in (*nested, {})
    ]
    assert (np.diff(values) > -0.1).all()


def test_stationarity_changes_a_fit_only_where_it_binds(sp500):
    persistences = []
    for y in (sp500[:1000], sp500[1000:2000], sp500[2000:3000], sp500[-1000:]):
        free, kept = (fit(y, FIFGARCH(stationary=each)) for each in (False, True))
        persistences.append(free.persistence)
        assert kept.persistence < 1
        assert kept.convergence_flag == 0
        assert kept.params.equals(free.params) == (free.persistence < 1)
    assert min(persistences) < 1 < max(persistences)
