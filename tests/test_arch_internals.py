"""The private parts of arch that we rely on are as we expect."""

import inspect

import numpy as np
from arch import univariate as u
from arch.univariate.base import ARCHModelResult

from arch_fifgarch._arch import sampled_distribution, split_params


def test_a_sampler_reveals_its_distribution():
    distribution = u.SkewStudent()
    found, params = sampled_distribution(distribution.simulate([6.0, 0.1]))
    assert found is distribution
    assert params.tolist() == [6.0, 0.1]
    assert sampled_distribution(np.random.default_rng(0).standard_normal) is None


def test_a_mean_model_keeps_its_sample_where_we_look(sp500):
    model = u.ARX(sp500, lags=2, volatility=u.GARCH())
    model._adjust_sample(*model._check_sample(10, 110))
    assert model._fit_indices == [12, 110] == [model.volatility.start, 110]
    assert (model._fit_y == model._y[12:110]).all()
    assert model._fit_regressors.shape == (98, 3)
    assert [len(part) for part in split_params(model, np.arange(6))] == [3, 3, 0]


def test_the_result_takes_what_we_give_it():
    assert list(inspect.signature(ARCHModelResult).parameters) == [
        *("params", "param_cov", "r2", "resid", "volatility", "cov_type", "dep_var"),
        *("names", "loglikelihood", "is_pandas", "optim_output", "fit_start"),
        *("fit_stop", "model"),
    ]
