from collections.abc import Callable

from arch_fifgarch.kernels import Filter

class Updater:
    def __init__(self, begin: Callable[..., Filter]) -> None: ...
