"""The densities of our own distributions, compiled for any processor."""

include "law.pxi"
