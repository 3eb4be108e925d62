"""Programs keep working, and imports run one way."""

import re
import subprocess
import sys

from docs import api
from tests.support import ROOT

LAYERS = ["kernels", "priors", "data", "contract", "search", "process", "volatility"]
LAYERS += ["estimation", "stochastic", "implied", "inference", "forecasting"]
LAYERS += ["plotting"]


def test_public_names_and_signatures():
    """A line may be added to the file, or extended by optional arguments."""
    pinned = (ROOT / "tests/public_api.txt").read_text().splitlines()
    assert [name + arguments for name, arguments, _ in api.entries()] == pinned


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "arch_fifgarch" / layer).glob("*.py"):
            used = set(
                re.findall(r"from arch_fifgarch\.(\w+)", path.read_text("utf-8"))
            )
            assert not used & set(LAYERS[rank + 1 :]), path


def test_plots_do_not_load_pyplot_until_used():
    code = "import sys, arch_fifgarch; assert 'matplotlib.pyplot' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
