from arch_fifgarch.kernels._shapes import *  # noqa: F403
