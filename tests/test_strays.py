"""arch's optimiser can report success far below a model that it nests."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from arch import univariate as u
from arch.univariate import base
from arch.utility.exceptions import ConvergenceWarning
from scipy import stats
from scipy.optimize import OptimizeResult

import arch_fifgarch as af

NOISE = np.random.default_rng(0).uniform(-2, 2, 2000)


@pytest.fixture
def y(sp500):
    return sp500[2000:2600]


@pytest.fixture
def stray(monkeypatch):
    """Where SLSQP strays depends on the processor, so it is led off when asked."""
    minimize = base.minimize

    def on(is_due=lambda nobs: True):
        def astray(func, start, args, **options):
            if not is_due(len(args[0])):
                return minimize(func, start, args=args, **options)
            x = np.r_[1e4, start[1:]]
            return OptimizeResult(x=x, fun=func(x, *args), status=0, message="")

        monkeypatch.setattr(base, "minimize", astray)

    return on


@pytest.mark.parametrize("vol", ["GARCH", "EGARCH", "APARCH", "FIGARCH", "HARCH"])
@pytest.mark.parametrize("unit", [1, 0.01])
def test_a_stray_fit_warns_and_is_flagged(y, stray, vol, unit):
    stray()
    model = af.arch_model(unit * y, vol=vol, dist="t", rescale=True)
    with pytest.warns(ConvergenceWarning, match="below a constant variance's"):
        result = model.fit(disp="off")
    assert pickle.loads(pickle.dumps(result)).convergence_flag == 12
    with warnings.catch_warnings(action="error"):
        assert model.fit(disp="off", show_warning=False).convergence_flag == 12


@pytest.mark.parametrize("mean", [{"mean": "ARMA", "lags": (1, 1)}, {"in_mean": "log"}])
def test_a_stray_fit_is_flagged_with_our_means(y, stray, mean):
    stray()
    with pytest.warns(ConvergenceWarning, match="below a constant variance's"):
        assert af.arch_model(y, **mean).fit(disp="off").convergence_flag == 12


@pytest.mark.parametrize("build", [af.arch_model, u.arch_model])
def test_a_stray_refit_keeps_the_last_good_parameters(y, stray, build):
    stray(lambda nobs: nobs == 501)
    with pytest.warns(af.RefitWarning, match="1 of 4 refits.*constant variance"):
        found = af.rolling_forecast(build(y), 400, refit_every=50, progress=False)
    assert list(found.status["status"]) == ["ok", "ok", "not converged", "ok"]
    assert found.params.iloc[2].equals(found.params.iloc[1])
    assert found.mean.abs().max(axis=None) < 1


@pytest.mark.parametrize("job", [af.fit_many, partial(af.forecast_many, full=True)])
def test_a_stray_series_is_not_ok(y, stray, job):
    stray()
    with pytest.warns(af.RefitWarning):
        table = job(y.to_frame(), vol="GARCH")
    assert list(table["status"]) == ["not converged"]
    assert "below a constant variance's" in table["message"].iloc[0]


@pytest.mark.parametrize(("unit", "vol"), [(1, "EGARCH"), (0.01, "GARCH")])
def test_no_fit_that_converged_is_far_below_noise(sp500, unit, vol):
    gains = []
    for start in range(0, 5000, 250):
        y = unit * sp500[start : start + 250]
        model = af.arch_model(y, vol=vol, o=1, dist="t", rescale=False)
        result = model.fit(disp="off", show_warning=False)
        noise = stats.norm.logpdf(y, scale=np.sqrt(np.mean(y**2))).sum()
        gains += [result.loglikelihood - noise] * (not result.convergence_flag)
    assert min(gains) > -12.5


@pytest.mark.parametrize("dist", ["normal", "t", "jsu", "nig", "gent", "stable"])
@pytest.mark.parametrize("unit", [1, 1e-4])
def test_a_fit_to_light_tailed_noise_is_no_stray(dist, unit):
    model = af.arch_model(unit * NOISE, dist=dist, rescale=True)
    assert model.fit(disp="off", show_warning=False).convergence_flag != 12


def test_a_model_that_cannot_be_constant_is_not_judged():
    model = af.arch_model(NOISE, vol=u.EWMAVariance(0.5))
    result = model.fit(disp="off")
    noise = stats.norm.logpdf(NOISE, scale=NOISE.std()).sum()
    assert result.loglikelihood < noise - 100
    assert result.convergence_flag == 0
