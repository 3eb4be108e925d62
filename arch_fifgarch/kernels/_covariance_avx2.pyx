"""The kernels of ``covariance.pxi``, compiled for x86-64 with AVX2 and FMA."""

include "covariance.pxi"
