"""Implied moments against Hwang's formulas, published figures and simulation."""

import numpy as np
import pytest
from arch.univariate import GeneralizedError, Normal, SkewStudent, StudentsT
from arch.utility.exceptions import ValueWarning
from numpy.testing import assert_allclose
from scipy import stats

from arch_fifgarch import FGARCH, FIFGARCH, moments
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.implied.first_order import FirstOrder

SQUARES = FGARCH(power=2, news_power=2)
K = np.arange(1, 21)


def test_hwangs_symmetric_formulas():
    a, d = 0.1, 0.85
    found = moments(SQUARES, [0.05, a, d, 0, 0])
    first = a + a**2 * d / (1 - 2 * a * d - d**2)
    assert_allclose(found.acf(20), first * (a + d) ** (K - 1))  # eq. 26
    assert_allclose(found.acf(20, "variance"), (a + d) ** K)  # eq. 28
    assert_allclose(found.cross_correlation(20), 0)
    assert (found.persistence, found.variance) == pytest.approx((0.95, 1))
    assert not found.simulated


def test_hwangs_asymmetric_formulas():
    a, d, b, c = 0.06, 0.85, 0.5, 0.3
    shifted, e = moments(SQUARES, [0.05, a, d, b, 0]), d + a * b**2
    first = a + a**2 * e * (1 + 2 * b**2) / (1 - 2 * a * e - e**2 + 2 * a**2 * b**2)
    assert_allclose(shifted.acf(20), first * (a + e) ** (K - 1))  # eq. 29
    assert_allclose(shifted.acf(20, "variance"), (a + e) ** K)  # eq. 31
    rotated, g = moments(SQUARES, [0.05, a, d, 0, c]), a * (1 + c**2)
    first = g + (g**2 + 6 * a**2 * c**2) * d / (1 - 2 * g * d - d**2 + 6 * a**2 * c**2)
    assert_allclose(rotated.acf(20), first * (g + d) ** (K - 1))  # eq. 30
    assert_allclose(rotated.acf(20, "variance"), (g + d) ** K)  # eq. 32
    varphi = stats.norm.expect(lambda z: (b - z) * abs(b - z))
    both = moments(SQUARES, [0.05, a, d, b, c]).acf(20, "variance")
    assert_allclose(both, (g + d + g * b**2 + 2 * a * c * varphi) ** K, rtol=1e-6)


def test_igarch_and_the_approximation_without_a_fourth_moment():
    a = 0.1
    integrated = moments(SQUARES, [0.05, a, 1 - a, 0, 0])
    decay = (1 + 2 * a**2) ** (-K / 2)
    assert_allclose(integrated.acf(20), (1 + 2 * a) / 3 * decay)  # eq. A.17
    assert_allclose(integrated.acf(20, "variance"), decay)  # eq. A.18
    assert integrated.variance == np.inf
    heavy = moments(SQUARES, [0.05, 0.2, 0.78, 0, 0])
    assert_allclose(heavy.acf(20, approximate=True), 0.46 * 0.98 ** (K - 1))  # eq. 27
    assert (heavy.stationary, heavy.finite_fourth_moment) == (True, False)
    assert heavy.kurtosis == np.inf
    assert "kurtosis              infinite" in repr(heavy)
    with pytest.warns(ValueWarning, match="order 4"):
        assert heavy.acf(5).isna().all()


TGARCH = [
    ([0.057, 0.14, 0.825, -0.12], 10.10),
    ([0.07, 0.15, 0.8, -0.16], 19.02),
    ([0.049, 0.1, 0.865, -0.14], 15.88),
    ([0.025, 0.09, 0.9, -0.1], 20.04),
]
GJR = [
    ([0.045, 0.1, 0.8, 0.11], 8.55),
    ([0.035, 0.1, 0.83, 0.07], 7.20),
    ([0.025, 0.10, 0.845, 0.06], 11.50),
    ([0.015, 0.07, 0.885, 0.06], 12.62),
]


@pytest.mark.parametrize(("values", "kurtosis"), TGARCH)
def test_rodriguez_and_ruiz_tgarch(values, kurtosis):
    omega, alpha, beta, delta = values
    found = moments(
        FGARCH(shift=0, power=1, news_power=1), [omega, alpha, beta, -delta / alpha]
    )
    assert found.kurtosis == pytest.approx(kurtosis, abs=0.02)


@pytest.mark.parametrize(("values", "kurtosis"), GJR)
def test_rodriguez_and_ruiz_gjr(values, kurtosis):
    omega, alpha, beta, delta = values
    up, down = alpha**0.5, (alpha + delta) ** 0.5
    params = [omega, (up + down) ** 2 / 4, beta, 0, (down - up) / (down + up)]
    assert moments(SQUARES, params).kurtosis == pytest.approx(kurtosis, abs=0.02)


@pytest.mark.parametrize("beta", [0.0, 0.85, 0.93])
@pytest.mark.parametrize("order", [1, 2])
def test_collocation_reproduces_whole_moments(beta, order):
    theory = FirstOrder(np.array([0.05, 0.04, beta, 0.4, 0.2, 2, 2]), Innovations())
    assert theory.chain.moment(order) == pytest.approx(
        theory.level_moment(order), rel=1e-8
    )


def assert_near_simulation(found, kinds, slack=0.002):
    """`slack` allows for the bias of sample correlations."""
    simulation = found._simulation
    for name, (value, error) in simulation.moments().items():
        assert abs(getattr(found, name) - value) < 4 * error, name
    for kind in kinds:
        exact = found._series(kind, 8)
        assert exact.attrs["method"] == "exact"
        values, errors = simulation.correlations(kind, 8)
        assert (np.abs(exact - values) < 4 * errors + slack).all(), kind


@pytest.mark.parametrize(("power", "news_power"), [(1, 1), (1, 1.3), (2, 2), (2, 1.5)])
def test_any_asymmetry_and_distribution_against_simulation(power, news_power):
    params = [0.1, 0.05, 0.8, 0.5, 0.3, power, news_power]
    found = moments(FGARCH(), params, SkewStudent(), [25, -0.2], paths=30, nobs=40_000)
    absolute = ["absolute", "cross_absolute"]
    assert_near_simulation(found, ["squared", "variance", "cross", *absolute])


def test_simulated_moments_are_marked_seeded_and_right():
    # So small a d is GARCH, but gets none of its formulas.
    process, params = FIFGARCH(o=0, d=1e-6, power=2, news_power=2), [0.05, 0.93, 0.85]
    found, again = (moments(process, params, paths=30) for _ in range(2))
    exact = moments(SQUARES, [0.05, 0.08, 0.85, 0, 0])
    assert found.simulated
    assert "simulated, std err" in repr(found)
    assert found.kurtosis == again.kurtosis
    assert abs(found.kurtosis - exact.kurtosis) < 4 * found.std_err["kurtosis"]
    assert abs(found.variance - exact.variance) < 4 * found.std_err["variance"]
    assert found.acf(5).attrs["method"] == "simulated"
    assert_allclose(found.acf(5), exact.acf(5), atol=0.01)


@pytest.mark.parametrize("power", [0.8, 1.0, 1.5, 2.0, 3.0])
def test_existence_in_long_memory_form_never_contradicts_the_first_order(power):
    rng, decided = np.random.default_rng(0), 0
    for alpha, beta in rng.uniform([0.02, 0.5], [0.45, 0.9], (12, 2)):
        shape = [0.3, 0.2, power, power]
        exact = moments(FGARCH(), [0.1, alpha, beta, *shape])
        bounded = moments(FIFGARCH(d=0), [0.1, alpha + beta, beta, *shape])
        for name in ("stationary", "finite_fourth_moment"):
            assert getattr(bounded, name) in (None, getattr(exact, name))
            decided += getattr(bounded, name) is not None
    assert decided >= (24 if power == 2 else 12)


def test_moments_that_do_not_exist():
    endless = FIFGARCH(o=0, power=2, news_power=2, truncation=None)
    assert moments(endless, [0.1, 0.2, 0.4, 0.5]).variance == np.inf
    tails = moments(SQUARES, [0.05, 0.05, 0.8, 0, 0], StudentsT(), [3.9])
    assert np.isfinite(tails.variance)
    assert tails.kurtosis == np.inf
    negative = moments(FIFGARCH(), [0.1, 0.9, 0.6, 0.1, 0, 0, 2, 2], Normal())
    assert not negative.positive
    assert np.isnan(negative.variance)


@pytest.mark.parametrize("order", [0.5, 1, 2, 2.9])
@pytest.mark.parametrize(
    ("distribution", "shape"),
    [(StudentsT(), 4.0), (StudentsT(), 480.0), (GeneralizedError(), 1.3)],
)
def test_closed_absolute_moments_match_quadrature(distribution, shape, order):
    shocks = Innovations(distribution, np.array([shape]))
    assert shocks.moment(order) == pytest.approx(shocks.news_moment(0, 0, order), 1e-9)
