"""arch's own processes, as the members of our families that they are."""

from typing import Any

import numpy as np
from arch import univariate

from arch_fifgarch._typing import Array
from arch_fifgarch.volatility import FGARCH, FIEGARCH, FIFGARCH, Process


def translate(process: Any, params: Array) -> tuple[Process, Array]:
    """Our process and its parameters, equal to arch's after the start-up."""
    kind = type(process)
    values = dict(zip(process.parameter_names(), params, strict=True))
    if kind in (univariate.FIGARCH, univariate.FIAPARCH):
        power = values.get("delta") or getattr(process, "power", None) or process.delta
        memory = [
            values[name] for name in ("omega", "phi", "d", "beta") if name in values
        ]
        shape = [0.0, values.get("gamma", 0.0), power, power]
        return FIFGARCH(process.p, 1, process.q, process.truncation), np.array(
            memory + shape
        )

    short = (univariate.GARCH, univariate.ARCH, univariate.APARCH, univariate.NGARCH)
    one_lag = kind in (*short, univariate.EGARCH) and max(process.p, process.o) == 1
    if not (one_lag or (kind in short and process.o == 0)):
        raise TypeError(
            "the process must be one of ours, or one of arch's GARCH, APARCH, NGARCH, "
            "EGARCH, FIGARCH and FIAPARCH, with one lag of news if it is asymmetric; "
            f"got {process.name}"
        )
    alpha = [values.get(f"alpha[{i + 1}]", 0.0) for i in range(max(process.p, 1))]
    beta = [values[f"beta[{j + 1}]"] for j in range(process.q)]
    omega, gamma = values["omega"], values.get("gamma[1]", 0.0)
    if kind is univariate.EGARCH:
        level = omega / max(1 - sum(beta), 1e-12)
        return FIEGARCH(1, 1, process.q, d=0), np.array([level, *alpha, gamma, *beta])
    if kind is univariate.APARCH:
        power = values.get("delta", process.delta)
        shape = [0.0, gamma, power, power]
    elif kind is univariate.NGARCH:
        shape = [params[1 + process.p] if process.o else 0.0, 0.0, 2.0, 2.0]
    else:
        power = process.power
        up, down = np.maximum([alpha[0], alpha[0] + gamma], 0) ** (1 / power)
        alpha[0] = ((up + down) / 2) ** power
        shape = [0.0, (down - up) / (up + down or 1), power, power]
    return FGARCH(len(alpha), 1, process.q), np.array([omega, *alpha, *beta, *shape])
