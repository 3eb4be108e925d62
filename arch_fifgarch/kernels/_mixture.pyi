from arch_fifgarch._typing import Array

def mixture(
    maps: Array, components: Array, exponent: float, point: Array
) -> tuple[float, Array, Array]: ...
