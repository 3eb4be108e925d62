"""Run the named groups of benchmarks, or all of them."""

import sys
import warnings
from importlib import import_module

GROUPS = ["kernel", "fitting", "rolling", "daily", "variety", "review", "limits"]
GROUPS += ["multivariate", "posterior", "intervals", "arch_processes", "realized"]
GROUPS += ["book", "backtest"]

warnings.simplefilter("ignore")
for group in sys.argv[1:] or GROUPS:
    if group not in GROUPS:
        sys.exit(f"the group must be one of {', '.join(GROUPS)}; got {group!r}")
    print(f"\n{group}")
    import_module(f"benchmarks.{group}").main()
