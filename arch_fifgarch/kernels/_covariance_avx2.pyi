from arch_fifgarch.kernels._covariance import *  # noqa: F403
