"""Our processes in unmodified arch, and our arch_model beside arch's."""

import inspect
import subprocess
import sys

import arch
import numpy as np
import pytest
from arch import univariate as u
from arch.univariate.base import ARCHModelResult
from arch.utility.exceptions import ValueWarning
from numpy.testing import assert_allclose

from arch_fifgarch import FGARCH, FIFGARCH, FITGARCH, arch_model, register
from arch_fifgarch.process import in_mean
from arch_fifgarch.volatility import PROCESSES
from tests.support import arch_returns, fit

PARAMS = [0.03, 0.05, 0.2, 0.4, 0.5, 0.3, 0.2, 1.4, 1.6]


@pytest.mark.parametrize(
    ("mean", "options", "distribution"),
    [
        (u.ZeroMean, {}, u.Normal),
        (u.ConstantMean, {}, u.StudentsT),
        (u.ARX, {"lags": 2}, u.SkewStudent),
        (u.HARX, {"lags": [1, 5]}, u.GeneralizedError),
        (u.LS, {"x": np.cos(np.arange(1200))}, u.Normal),
        (u.MAMean, {"lags": 2}, u.StudentsT),
    ],
)
def test_means_and_distributions(sp500, mean, options, distribution):
    y, process = sp500[-1200:], FIFGARCH(power=2, news_power=2, rotation=0, p=0)
    model = mean(y, volatility=process, distribution=distribution(seed=0), **options)
    theirs = model.fit(disp="off")
    name = {u.ZeroMean: "zero", u.ConstantMean: "constant", u.MAMean: "MA"}
    spec = {"mean": name.get(mean, mean.__name__), "dist": distribution(), **options}
    ours = fit(y, process, spec)
    assert isinstance(ours.model, mean)
    assert isinstance(ours, ARCHModelResult)
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=0.01)
    assert ours.rsquared == pytest.approx(theirs.rsquared, abs=1e-4)
    assert model.fix(ours.params).loglikelihood == pytest.approx(ours.loglikelihood)
    if distribution is not u.GeneralizedError:  # whose peak defeats arch's differences
        assert_allclose(ours.std_err, theirs.std_err, rtol=0.1)
    x = np.ones(3) if "x" in options else None
    assert (theirs.forecast(horizon=3, x=x).variance > 0).all(axis=None)
    x = np.ones((30, 1)) if "x" in options else None
    assert len(model.simulate(theirs.params, 20, burn=10, x=x)) == 20


@pytest.mark.parametrize("name", ["sp500", "nasdaq", "wti"])
def test_arch_starts_at_the_best_local_maximum(name):
    y = arch_returns(name)
    theirs = u.ConstantMean(y, volatility=FIFGARCH()).fit(disp="off")
    assert theirs.loglikelihood > fit(y, FIFGARCH()).loglikelihood - 0.5


def test_sample_append_rescale_and_plots(sp500):
    y = sp500[:900]
    model = u.ConstantMean(y[:800], volatility=FIFGARCH())
    model.append(y[800:])
    fixed = model.fix(PARAMS, first_obs=100, last_obs=y.index[850])
    expected = u.ConstantMean(y[100:850], volatility=FIFGARCH()).fix(PARAMS)
    assert fixed.loglikelihood == expected.loglikelihood
    assert len(fixed.plot().axes) == 2
    assert fixed.hedgehog_plot(start=800, method="simulation", simulations=9).axes
    for build in (
        arch_model,
        lambda y, vol, **kw: u.ConstantMean(y, volatility=vol, **kw),
    ):
        result = build(y / 100, vol=FITGARCH(o=0), rescale=True).fit(disp="off")
        assert result.scale == 100
        plain = fit(y, FITGARCH(o=0))
        assert result.loglikelihood == pytest.approx(plain.loglikelihood, abs=0.01)


def test_arch_is_warned_of_what_it_cannot_impose(sp500):
    process = FITGARCH(o=0, phi=0.9, d=0.6, beta=0.1, nonnegative=True)
    assert "negative weights" in process._fit_warning(np.array([5.0]))
    with pytest.warns(ValueWarning, match="negative weights"):
        arch_model(sp500, vol=process).fix([0, 5.0])
    with pytest.raises(ValueError, match="stationary=True"):
        u.ConstantMean(sp500[:500], volatility=FITGARCH(stationary=True)).fit()


# arch's optimiser takes differences, which QTARCH's jumps can send anywhere.
@pytest.mark.parametrize("name", [name for name in PROCESSES if name != "qtarch"])
def test_in_mean_finds_the_risk_premium(name):
    truth = u.ARCHInMean(volatility=FIFGARCH(), distribution=u.Normal(seed=0))
    y = truth.simulate([0.0, 0.3, *PARAMS[1:]], 1500)["data"]
    # Log-GARCH's spikes would hide the gain.
    process = PROCESSES[name](**{"offset": 0.01} if name == "loggarch" else {})
    result = u.ARCHInMean(y, volatility=process).fit(disp="off", show_warning=False)
    assert result.loglikelihood > fit(y, process).loglikelihood + 1
    if name != "vgarch":  # its volatility moves too little, which inflates the slope
        assert 0.1 < result.params["kappa"] < 0.6


def test_in_mean_refuses_an_unknown_arch(monkeypatch):
    in_mean.updater_class.cache_clear()
    monkeypatch.setattr(in_mean, "_SIGNATURE", "cdef void update(self, int t)")
    with pytest.raises(RuntimeError, match="C methods differ"):
        u.ARCHInMean(np.arange(9), volatility=FIFGARCH())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mean": "AR", "lags": 2, "vol": "EGARCH", "o": 1, "dist": "t"},
        {"mean": "zero", "vol": "HARCH", "p": [1, 5], "hold_back": 10},
        {"o": 1, "power": 1.0, "dist": "ged", "rescale": False},
    ],
)
def test_arch_model_is_a_drop_in_replacement(sp500, options):
    ours, theirs = (f(sp500[:600], **options) for f in (arch_model, arch.arch_model))
    assert type(ours).__bases__[1] is type(theirs)
    ours, theirs = ours.fit(disp="off"), theirs.fit(disp="off")
    assert ours.loglikelihood > theirs.loglikelihood - 1e-4
    assert_allclose(ours.params, theirs.params, rtol=5e-3, atol=1e-4)


def test_signatures_are_archs():
    def defaults(function):
        return {k: v.default for k, v in inspect.signature(function).parameters.items()}

    assert defaults(arch_model) == defaults(arch.arch_model) | {"in_mean": None}
    assert defaults(arch_model(None, vol="fgarch").fit) == defaults(u.HARX().fit)


def test_names_and_instances(sp500):
    assert "shift" in arch_model(sp500, vol="FIFGARCH").volatility.held
    assert arch_model(sp500, vol="fifgarch", o=1).volatility.held == {}
    assert arch_model(sp500, vol="fgarch", o=1, power=2.0).volatility.held == {
        "power": 2
    }
    assert isinstance(arch_model(sp500, mean="MA", lags=1, vol=u.EGARCH()), u.MAMean)
    with pytest.raises(ValueError, match="q must be given to the process"):
        arch_model(sp500, vol=FGARCH(), q=2)
    with pytest.raises(ValueError, match="Did you mean 'fifgarch'"):
        arch_model(sp500, vol="fiffgarch")
    with pytest.warns(ValueWarning, match="x is ignored"):
        arch_model(sp500, x=sp500, vol=FGARCH())


def test_register(monkeypatch, sp500):
    for module in (arch, u):
        monkeypatch.setattr(module, "arch_model", module.arch_model)
    register()
    register()
    assert isinstance(arch.arch_model(sp500, vol=FIFGARCH()).volatility, FIFGARCH)
    assert type(arch.arch_model(sp500).volatility) is u.GARCH


def test_importing_changes_nothing_in_arch():
    code = """
import arch, arch.univariate as u
spaces = [arch, u, u.mean, u.HARX, u.base.ARCHModel, u.volatility.VolatilityProcess]
before = [dict(vars(space)) for space in spaces]
import arch_fifgarch
for space, old in zip(spaces, before):
    assert all(vars(space)[name] is value for name, value in old.items())
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_it_works_beside_an_arch_without_binaries():
    code = """
import sys
sys.modules["arch.univariate.recursions"] = None
import numpy as np, pytest, arch_fifgarch as af
from arch.univariate import ARCHInMean
y = np.random.default_rng(0).standard_t(6, 300)
for vol in ("GARCH", af.FIFGARCH(prior="daily")):
    assert af.arch_model(y, vol=vol).fit(disp="off").forecast().variance.iloc[0, 0] > 0
with pytest.raises(RuntimeError, match="without its compiled recursions"):
    ARCHInMean(y, volatility=af.FGARCH()).fix([0, 0, 0.1, 0.1, 0.8, 0, 0, 2, 2])
"""
    subprocess.run([sys.executable, "-c", code], check=True)
