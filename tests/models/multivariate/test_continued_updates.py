"""An update continues the covariance recursion from where the last one ended."""

import pickle

import pytest
from numpy.testing import assert_allclose

from arch_fifgarch.models.multivariate.recursion import CovarianceRecursion
from tests.several import MODELS, returns


@pytest.mark.parametrize("name", ["DCC", "aDCC, t, VAR", "scalar", "factor"])
def test_an_update_filters_only_the_new_rows(name, monkeypatch):
    y, run, periods = returns(), CovarianceRecursion.run, []
    result = MODELS[name](y[:-6]).fit(show_warning=False)
    result.forecast()

    def counted(self, first, count, news):
        periods.append(count)
        return run(self, first, count, news)

    monkeypatch.setattr(CovarianceRecursion, "run", counted)
    updated = result.update(y[-6:-4]).update(y[-4:-1])
    updated.forecast()
    found = (latest := updated.update(y[-1:])).forecast().covariance
    assert periods == [5, 1]
    afresh = pickle.loads(pickle.dumps(latest)).forecast().covariance
    assert periods[-1] > 600
    assert_allclose(found, afresh, rtol=1e-13)
