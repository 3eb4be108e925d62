"""Speed and memory, as ratios against a peer in one run: ``python -m benchmarks``."""

import os

# Before numpy loads, so that CPU time is one thread's.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
