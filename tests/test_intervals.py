"""Profile and prediction intervals, and the t-ratios that give no interval."""

import warnings
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from arch import univariate as u
from arch.utility.exceptions import ValueWarning
from numpy.testing import assert_allclose
from scipy import stats

import arch_fifgarch as af
from arch_fifgarch import FGARCH, FIFGARCH, arch_model
from arch_fifgarch.estimation.views import likelihood_of
from arch_fifgarch.inference.resampling import from_residuals, resampled
from arch_fifgarch.search.profile import Profile, falls
from tests.support import fit

GARCH = FGARCH(o=0, power=2, news_power=2)
FIAPARCH = [0, 0.06, 0.2, 0.4, 0.5, 0.4, 1.5]
LATENT = [1, 0.2, 0.3, 0.5, -0.6]


@pytest.fixture(scope="module")
def garch(sp500):
    return fit(sp500, GARCH)


@pytest.mark.parametrize("name", ["omega", "d", "rotation", "power"])
def test_a_profile_ends_where_a_fit_that_holds_it_has_fallen(name):
    process = FIFGARCH(shift=0, news_power="power")
    model = arch_model(None, vol=process, dist=u.Normal(seed=0))
    y = model.simulate(FIAPARCH, 8000)["data"] / 100
    result = fit(y, process)
    falls = []
    for end in af.profile_intervals(result, names=name).loc[name]:
        start = result.params.drop(name)
        if name == "power":
            start["omega"] *= 0.01 ** (end - result.params[name])
        held = fit(y, process.replace(**{name: end}), starting_values=start)
        falls.append(2 * (result.loglikelihood - held.loglikelihood))
    assert falls[0] == pytest.approx(falls[1], rel=0.015)
    assert falls[0] == pytest.approx(stats.chi2.ppf(0.95, 1), rel=0.2)


@pytest.fixture(scope="module")
def short_fits():
    process = FIFGARCH(shift=0, news_power="power")
    model = arch_model(None, vol=process, dist=u.Normal(seed=0))
    samples = (model.simulate(FIAPARCH, 1000)["data"] for _ in range(3))
    return [fit(y, process) for y in samples]


def test_a_rival_peak_never_shortens_a_profile(short_fits):
    rivals = 0
    for result in short_fits:
        model = result.model
        alone = fit(model.y, model.volatility, starting_values=result.params)
        rivals += (result.peaks["loglikelihood"] > result.loglikelihood - 1.5).sum() - 1
        wide, narrow = (
            af.profile_intervals(r, names=["mu", "rotation"]) for r in (result, alone)
        )
        assert ((wide - narrow) * [-1, 1] > -2e-3).all(axis=None)
    assert rivals


def test_profiles_keep_to_the_bounds_and_follow_the_units(sp500):
    process, model = FGARCH(shift=0, power=2, news_power=2), {"dist": "t"}
    result = fit(sp500[:1500], process, model)
    table = af.profile_intervals(result)
    assert table.loc["rotation", "upper"] == 1
    assert result.params.between(table["lower"], table["upper"]).all()
    assert_allclose(table.loc["mu"], result.conf_int().loc["mu"], atol=0.003)
    small = af.profile_intervals(fit(sp500[:1500] / 100, process, model))
    assert_allclose(small.mul([100, 1e4, 1, 1, 1, 1], axis=0), table, rtol=1e-3)


def test_profiles_refuse(sp500, garch):
    with pytest.raises(ValueError, match=r"no parameter 'omgea'.*omega"):
        af.profile_intervals(garch, names="omgea")
    with pytest.raises(ValueError, match="has a prior"):
        af.profile_intervals(fit(sp500[:500], FGARCH(prior="daily")))
    with pytest.raises(TypeError, match="one of our processes"):
        af.profile_intervals(fit(sp500[:500], "garch"))


@pytest.mark.parametrize("name", ["phi", "d", "sigma_eta", "delta"])
def test_so_does_that_of_whittles_objective(name):
    y = af.ALMSV().simulate(LATENT, 8000, 0)["data"]
    result = af.ALMSV(y).fit()
    for end in af.profile_intervals(result, names=name).loc[name]:
        rise = (
            af.ALMSV(y, **{name: end}).fit().whittle_objective
            - result.whittle_objective
        )
        assert 2 * rise == pytest.approx(stats.chi2.ppf(0.95, 1), rel=0.03)


def test_sigma_has_no_ends_where_the_volatility_need_not_be_stationary(sp500):
    assert list(af.profile_intervals(af.ALMSV(sp500).fit()).loc["sigma"]) == [0, np.inf]
    short = af.ALMSV(sp500, d=0, phi=0.98).fit()
    ends = af.profile_intervals(short, names="sigma").loc["sigma"]
    assert_allclose(np.ptp(ends), 2 * 1.96 * short.std_err["sigma"], rtol=0.05)


def printed(result, name):
    lines = str(result.summary()).splitlines()
    return next(line for line in lines if line.startswith(f"{name} "))


def test_a_long_garch_prints_what_arch_does(garch):
    assert garch.unsound == []
    with warnings.catch_warnings(action="error"):
        table, pvalues = garch.conf_int(), garch.pvalues
    assert_allclose(table["upper"], garch.params + 1.959964 * garch.std_err)
    assert_allclose(pvalues, 2 * stats.norm.sf(garch.tvalues.abs()))
    assert "nan" not in printed(garch, "omega")


@pytest.mark.parametrize(
    ("make", "name", "reason"),
    [
        (lambda y: fit(y[:1000], GARCH), "omega", "fewer than 2,000"),
        (lambda y: fit(y, FIFGARCH()), "power", "far from quadratic"),
        (lambda y: af.ALMSV(y[:1000], mean="constant").fit(), "phi", "fewer than"),
    ],
)
def test_an_unsound_t_ratio_is_not_printed_as_a_test(sp500, make, name, reason):
    result = make(sp500)
    assert name in result.unsound
    with warnings.catch_warnings(action="error"):
        assert printed(result, name).count("nan") == 3
        assert "nan" not in printed(result, "mu")
        assert reason in " ".join(str(result.summary()).split())
    with pytest.warns(ValueWarning, match=reason):
        assert result.conf_int().loc[name, "lower"] < result.params[name]
    with pytest.warns(ValueWarning, match="profile_intervals"):
        assert 0 <= result.pvalues[name] <= 1


def test_soundness_ignores_the_units(sp500, garch):
    assert fit(sp500 / 100, GARCH).unsound == garch.unsound


def test_a_posteriors_intervals_are_printed_but_for_a_short_samples_omega(sp500):
    process = FIFGARCH(prior="daily")
    short = fit(sp500[:500], process)
    assert short.unsound == ["omega"]
    assert printed(short, "omega").count("nan") == 3
    assert "nan" not in printed(short, "d")
    assert fit(sp500[:2000], process).unsound == []
    assert fit(sp500[:500], process.replace(omega=0.05)).unsound == []


@pytest.mark.parametrize("spread", [0.1, 100])
def test_a_prior_on_one_parameter_vouches_for_no_other(sp500, spread):
    process = FIFGARCH(
        shift=0, news_power="power", prior=af.Prior({"d": (0.4, spread)})
    )
    result = fit(sp500[:500], process)
    assert result.unsound == list(result.std_err.drop("mu").dropna().index)
    assert len(result.unsound) > 3


def test_nor_does_a_prior_excuse_degrees_of_freedom_that_reach_below_two(sp500):
    result = fit(sp500[1500:1750], FIFGARCH(prior="daily"), {"dist": "t"})
    assert result.params["nu"] - 1.96 * result.std_err["nu"] < 2
    assert result.unsound == ["omega", "nu"]


def test_prediction_intervals_refit_as_the_fit_searched(short_fits):
    moved = 0
    for result in short_fits:
        z, found = result.std_resid.to_numpy(), []
        for number in range(4):
            model = resampled(result, from_residuals(z, (0, number)))
            refits = (
                model.fit(disp="off", show_warning=False, starting_values=start)
                for start in (None, result.params)
            )
            found.append(
                [result.forecast(r.params).variance.iloc[0, 0] for r in refits]
            )
        own = result.forecast().variance.iloc[0, 0]
        searched, warm = np.abs(np.log(np.array(found) / own)).max(axis=0)
        table = af.prediction_intervals(result, 1, 0.999, 4, progress=False)
        ends = table.loc[1, "variance"][["lower", "upper"]]
        assert_allclose(ends, own * np.exp([-searched, searched]), rtol=1e-4)
        moved += abs(searched - warm) > 0.01
    assert moved


def test_a_band_takes_in_a_rival_peaks_response(short_fits):
    rivals = 0
    for result in short_fits:
        band = af.impulse_response(result, 100, 0.95)
        near = result.peaks.query(
            f"reached and loglikelihood > {result.loglikelihood - 2}"
        )
        for params in near[result.params.index].to_numpy(dtype=float)[1:]:
            response = af.impulse_response(result.model.fix(params), 100)["response"]
            assert response.between(band["lower"], band["upper"]).all()
            rivals += 1
    assert rivals


def test_a_shock_on_a_cusp_swamps_the_information_but_not_the_profile(garch):
    likelihood = likelihood_of(garch.model)
    point = likelihood.inside(garch.params.to_numpy())
    profile = Profile(likelihood, point[None])
    usual = profile.end(2, 1, *falls(0.95))
    profile._twin = copy(profile._twin)
    profile._twin.information = lambda _: np.full((4, 4), 1e40)
    assert profile.end(2, 1, *falls(0.95)) == pytest.approx(usual, rel=0.01)


def test_a_fragile_fits_profile_warns_and_a_lost_one_has_no_band(sp500):
    result = fit(sp500[:300], FGARCH(bounds={"news_power": (0.2, 0.6)}))
    with pytest.warns(af.FragileFitWarning, match="may not cover.*cusp"):
        af.profile_intervals(result, names="mu")
    lost = replace(result._covariance, unidentified=list(range(8)))
    vars(result)["_covariance"] = replace(lost, matrix=np.full((8, 8), np.nan))
    assert af.impulse_response(result, 5)["upper"].isna().all()


def test_errors_that_take_a_bound_as_known_are_unsound(sp500):
    bounds = {"rotation": (-0.5, 0.5)}
    result = fit(sp500, FGARCH(shift=0, power=2, news_power=2, bounds=bounds))
    assert result.on_bound == ["rotation"]
    assert "alpha[1]" in result.unsound
    assert "on an edge" in " ".join(str(result.summary()).split())


@pytest.mark.parametrize("cov_type", ["classic", "opg"])
def test_so_are_errors_that_take_heavy_tails_as_normal(sp500, cov_type):
    result = fit(sp500, GARCH, cov_type=cov_type)
    assert {"omega", "alpha[1]", "beta[1]"} <= set(result.unsound)
