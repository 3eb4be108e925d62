"""Every model family gives the numbers that were recorded for it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reference_numbers import MODELS, NAMES, at_parameters, estimates, read

RECORDED = read()


def floats(values):
    return np.array(values, dtype=float)


def test_every_case_is_recorded():
    assert sorted(RECORDED) == sorted(NAMES)


@pytest.mark.parametrize("name", MODELS)
def test_likelihood_volatility_and_forecasts_at_fixed_parameters(name):
    expected = RECORDED[name]
    found = at_parameters(name, expected["estimates"], expected["horizon"])
    for key, values in found.items():
        assert_allclose(floats(values), floats(expected[key]), 1e-8, 1e-12, err_msg=key)


@pytest.mark.parametrize("name", NAMES)
def test_estimates_and_standard_errors(name):
    """Rounding differs between processors, and moves where an optimiser stops."""
    expected, found = RECORDED[name], estimates(name)
    assert found["names"] == expected["names"]
    assert_allclose(found["maximum"], expected["maximum"], rtol=0, atol=2e-3)
    errors = floats(expected["standard errors"])
    gaps = np.abs(floats(found["estimates"]) - expected["estimates"])
    # A parameter has no standard error on a bound, or where the likelihood is flat.
    limits = np.where(np.isnan(errors), 0.1, 1e-4 + 0.05 * errors)
    np.testing.assert_array_less(gaps, limits)
    assert_allclose(floats(found["standard errors"]), errors, rtol=0.1)
