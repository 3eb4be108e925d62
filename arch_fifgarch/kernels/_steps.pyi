from arch_fifgarch._typing import Array

def learn(curvature: Array, step: Array, fall: Array) -> None: ...
def best_step(
    curvature: Array | None,
    gradient: Array | None,
    point: Array,
    limits: Array,
    region: Array,
) -> tuple[Array, float, Array | None] | None: ...
