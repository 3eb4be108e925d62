"""The multivariate kernels of ``covariance.pxi``, compiled for any processor."""

include "covariance.pxi"
