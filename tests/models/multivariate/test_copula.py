"""CCC and DCC with a Gaussian or Student's t copula."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import arch_fifgarch as af
from arch_fifgarch.models.multivariate.copula import copula_scores
from arch_fifgarch.testing import check_model
from tests.several import GARCH, NAMES, RHO
from tests.support import arch_returns

SHAPES = [[5, -0.3], [12, 0.2], [7, 0.0]]
MARGINALS = np.ravel([[*GARCH, *shape] for shape in SHAPES])
WEIGHTS = {"A": 1.0, "B": -0.5, "C": 0.5}


@cache
def returns(nobs=1200, seed=0):
    model = af.DCC(None, copula="t", columns=NAMES)
    params = [*MARGINALS, 0.04, 0.92, 6]
    y = model.simulate(params, nobs, seed=seed, correlation=RHO)["data"]
    return y.set_axis(pd.bdate_range("2019-01-01", periods=nobs))


@cache
def fitted(copula):
    return af.DCC(returns(), copula=copula).fit()


def copula_loglikelihood(result, alpha, beta, nu):
    """The textbook's log-likelihood of the copula alone, one date at a time."""
    u = np.column_stack(
        [
            SkewStudent().cdf(fit.std_resid, fit.params[-2:])
            for fit in result.marginals.values()
        ]
    )
    one = stats.t(nu) if nu else stats.norm()
    x = one.ppf(u)
    q = target = x.T @ x / len(x)
    total = -one.logpdf(x).sum()
    for row in x:
        rho = q / np.sqrt(np.outer(np.diag(q), np.diag(q)))
        joint = stats.multivariate_t(shape=rho, df=nu or np.inf)
        total += joint.logpdf(row)
        q = (1 - alpha - beta) * target + alpha * np.outer(row, row) + beta * q
    return total


@pytest.mark.parametrize("copula", ["normal", "t"])
def test_the_likelihood_is_the_marginals_plus_the_copula(copula):
    result = fitted(copula)
    params = result.params["alpha"], result.params["beta"], result.params.get("nu", 0)
    expected = copula_loglikelihood(result, *params)
    expected += sum(fit.loglikelihood for fit in result.marginals.values())
    assert_allclose(result.loglikelihood, expected, 0, 1e-5)
    assert_allclose(-result.optimization_result.fun, expected, 0, 1e-5)


@pytest.mark.parametrize(
    ("copula", "params", "expected"),
    [
        ("normal", [0.03468, 0.91186], -3511.185743640),
        ("t", [0.03386, 0.91433, 11.21789], -3496.204903160),
    ],
)
def test_the_likelihood_is_that_of_multiarch(copula, params, expected):
    """The figures are multiarch 0.2.0's, at its own estimates."""
    names = "sp500", "nasdaq", "wti"
    y = pd.DataFrame({name: arch_returns(name) for name in names}).dropna()[-1000:]
    marginals = [0.01658, 0.173, 0.827, 4.44916, 0.02505, 0.12317, 0.86525, 4.76805]
    marginals += [0.06725, 0.06669, 0.92258, 8.10869]
    model = af.DCC(y, dist="t", mean="zero", copula=copula)
    assert_allclose(model.fix(marginals + params).loglikelihood, expected, 0, 1e-6)


@pytest.mark.parametrize("nu", [2.05, 4.0, 30.0, 500.0])
def test_interpolated_scores_are_the_quantiles_of_the_t(nu):
    normal = np.linspace(-7.9, -1e-3, 999)
    expected = stats.t.ppf(special.ndtr(normal), nu) * np.sqrt(1 - 2 / nu)
    assert_allclose(copula_scores(normal, nu), expected, 1e-7)
    assert_allclose(copula_scores(-normal, nu), -expected, 1e-7)


@pytest.mark.parametrize(
    "options", [{}, {"asymmetric": True}, {"composite": True, "shrink": True}]
)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_gradient_includes_the_effect_of_nu_on_the_scores(options, has_gaps):
    y = returns()[:400].copy()
    y.iloc[: 100 * has_gaps, 1] = np.nan
    result = af.DCC(y, copula="t", **options).fit(show_warning=False)
    likelihood = result._likelihood
    point = np.array([0.03, 0.01, 0.9, 0.12])[-likelihood.size :]
    expected = approx_fprime(point, likelihood.loglikelihood, 1e-6, centered=True)
    assert_allclose(likelihood.gradient(point), expected.ravel(), 1e-4, 5e-3)
    assert_allclose(likelihood.scores(point).sum(axis=1), expected.ravel(), 1e-4, 5e-3)


def test_the_estimates_are_near_the_truth():
    result, truth = fitted("t"), [*MARGINALS, 0.04, 0.92, 6]
    assert (np.abs(result.params - truth) < 3.5 * result.std_err).all()
    assert result.loglikelihood > af.DCC(returns(), dist="t").fit().loglikelihood + 20


def test_a_gaussian_copula_of_normal_marginals_is_the_plain_model():
    y = returns().clip(-4, 4)
    copula, plain = af.DCC(y, dist="normal", copula="normal").fit(), af.DCC(y).fit()
    assert_allclose(copula.params, plain.params, 1e-5)
    assert_allclose(copula.std_err, plain.std_err, 0.01)
    assert_allclose(copula.risk_measures(WEIGHTS), plain.risk_measures(WEIGHTS), 1e-5)


@pytest.mark.parametrize("name", ["A", "B"])
@pytest.mark.parametrize("horizon", [1, 5])
def test_each_marginal_keeps_its_own_skew_and_tails(name, horizon):
    result = fitted("t")
    options = {"horizon": horizon, "simulations": 100_000, "full": True}
    found = result.risk_measures({name: 1}, **options)
    expected = af.risk_measures(result.marginals[name], **options)
    errors = np.hypot(found[3:], expected[3:]).to_numpy()
    assert (np.abs(found[:3] - expected[:3]) < 4 * errors).all()


def test_one_step_risk_is_that_of_the_paths_with_a_smaller_error():
    result = fitted("t")
    draws = result.paths(1, simulations=400_000, seed=5)[:, 0] @ list(WEIGHTS.values())
    tables = pd.DataFrame(
        [result.risk_measures(WEIGHTS, seed=k, full=True) for k in range(12)]
    )
    mean, spread = tables.mean(), tables.std()
    assert_allclose(mean["value_at_risk"], -np.quantile(draws, 0.01), 0.015)
    assert_allclose(mean[3:5], spread[:2], 0.6)
    parts = result.risk_contributions(WEIGHTS).sum()
    assert_allclose(parts[1:], result.risk_measures(WEIGHTS))


def test_a_scenario_gives_the_others_their_conditional_means():
    result = fitted("t")
    draws = result.paths(1, simulations=400_000)[:, 0]
    shock = np.quantile(draws[:, 0], 0.02)
    near = np.argsort(np.abs(draws[:, 0] - shock))[:6000]
    found = result.scenario({"A": shock}).scenario_returns.iloc[0]
    assert_allclose(found, draws[near].mean(axis=0), 0, 0.04)


@pytest.mark.parametrize("kind", [af.CCC, af.DCC])
def test_every_tool_takes_a_copula(kind):
    check_model(lambda y: kind(y, copula="t"), returns()[:600])


def test_a_copula_with_gaps_is_stored_and_backtested():
    y = returns()[:500].copy()
    y.iloc[:150, 2], y.iloc[[300, 470], 0] = np.nan, np.nan
    result = af.DCC(y[:-10], copula="t").fit().update(y[-10:])
    for loaded in af.from_json(result.to_json()), pickle.loads(pickle.dumps(result)):
        assert_allclose(loaded.risk_measures(WEIGHTS), result.risk_measures(WEIGHTS))
    model = af.DCC(y, copula="t")
    rolling = af.rolling_forecast(model, -11, refit_every=None, progress=False)
    for method in ("auto", "historical"):
        expected = result.risk_measures(WEIGHTS, method=method, simulations=2000)
        found = rolling.portfolio(WEIGHTS).value_at_risk(method=method).iloc[-1]
        assert_allclose(found, expected["value_at_risk"], 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copula": "clayton"}, "copula must be one of"),
        ({"dist": "skewt"}, 'copula="t"'),
        ({"copula": "t", "dist": af.MovingSkewStudent()}, "constant distribution"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        af.DCC(returns(), **options)
