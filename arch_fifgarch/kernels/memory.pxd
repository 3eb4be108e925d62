# The linear half of every model: how past news adds up to today's level.
#
#   s[t] = sum_j feedback[j] s[t-j]
#        + sum_k taps[k] x[t-k]                       the first M lags, exactly
#        + sum_n gain[n] sum_k decay[n]^(k-M-1) x[t-k]    lags M+1 to K
#        + sum_j far[j] x[t-K-j]                      stops the feedback at lag K
#
# x and s are zero before the sample, and their buffers are padded on the left.

from .vector cimport age


cdef struct Memory:
    Py_ssize_t n_taps, n_feedback, n_nodes, n_far, truncation
    const double* taps  # oldest lag first, like the buffer that it meets
    const double* feedback
    const double* gain
    const double* far
    const double* decay
    const double* faded  # decay^(K-M)


cdef enum:
    # A vector load stalls on a value that has only just been stored.
    RECENT = 4


cdef inline double echo(const Memory* m, const double* s, Py_ssize_t t) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0.0
    if m.n_feedback == 1:
        return m.feedback[0] * s[t - 1]
    for j in range(m.n_feedback):
        total += m.feedback[j] * s[t - 1 - j]
    return total


cdef inline double recall(
    const Memory* m, double* state, const double* x, Py_ssize_t t
) noexcept nogil:
    """Weigh the news before t, and age `state` from t - 1 to t."""
    cdef Py_ssize_t j, n = m.n_taps, oldest = t - m.truncation - 1
    cdef const double* window = x + t - n
    cdef double total = 0.0
    if n == 1:
        return m.taps[0] * window[0]
    if not m.n_nodes:
        for j in range(n):
            total += m.taps[j] * window[j]
        return total
    total = age(
        state, m.decay, m.faded, m.gain, m.n_nodes,
        x[t - n - 1], x[oldest] if oldest >= 0 else 0.0, m.taps, window, n - RECENT,
    )
    if oldest >= 0 and m.n_far:
        total += m.far[0] * x[oldest]
        if m.n_far > 1:
            for j in range(1, min(m.n_far, oldest + 1)):
                total += m.far[j] * x[oldest - j]
    for j in range(RECENT):
        total += m.taps[n - RECENT + j] * window[n - RECENT + j]
    return total
