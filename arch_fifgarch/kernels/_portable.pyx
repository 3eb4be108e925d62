"""The kernel, for any processor."""

include "filter.pxi"
