from arch_fifgarch.kernels._portable import *  # noqa: F403
