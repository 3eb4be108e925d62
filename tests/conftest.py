import matplotlib
import pytest
from hypothesis import settings

from tests.support import arch_returns

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sp500():
    return arch_returns("sp500")


@pytest.fixture(scope="session")
def resids(sp500):
    return (sp500 - sp500.mean()).to_numpy()[:1500]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
