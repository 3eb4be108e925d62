"""The recursions term by term, as the papers write them."""

import numpy as np


def news(h, e, shift, rotation, power, news_power):
    if not h > 0:
        return np.nan
    u = e / h ** (1 / power) - shift
    return h * max(abs(u) - rotation * u, 0.0) ** news_power


def fgarch(resids, v, omega, alpha, beta, shape):
    before = v ** (shape[2] / 2)
    h, x = [before] * len(beta), [before] * len(alpha)
    for e in resids:
        level = omega + sum(a * x[-i] for i, a in enumerate(alpha, 1))
        level += sum(b * h[-j] for j, b in enumerate(beta, 1))
        h.append(level)
        x.append(news(level, e, *shape))
    return np.array(h[len(beta) :]) ** (2 / shape[2])


def binomial(d, lags):
    """(1 - L)^d."""
    terms = [1.0]
    for k in range(1, lags + 1):
        terms.append(terms[-1] * (k - 1 - d) / k)
    return np.array(terms)


def divide(series, feedback):
    out = []
    for k, value in enumerate(series):
        out.append(value + sum(b * out[-j] for j, b in enumerate(feedback[:k], 1)))
    return np.array(out)


def weights(phi, d, beta, lags, tau=1.0):
    difference = tau * binomial(d, lags)
    difference[0] = 1.0
    product = np.convolve([1, *-np.array(phi)], difference)[: lags + 1]
    return -divide(product, beta)[1:]


def arch_infinity(resids, v, floor, w, shape, beyond=0.0):
    """`beyond` is the weight of the lags after the last of `w`."""
    before = v ** (shape[2] / 2)
    x = np.full(len(w) + len(resids), before)
    h = np.empty(len(resids))
    for t, e in enumerate(resids):
        h[t] = floor + w[::-1] @ x[t : t + len(w)] + beyond * before
        x[t + len(w)] = news(h[t], e, *shape)
    return np.where(h > 0, h, np.nan) ** (2 / shape[2])


def fifgarch(resids, v, omega, phi, d, beta, shape, truncation):
    w = weights(phi, d, beta, truncation or len(resids))
    total = 1.0 if d else 1 - (1 - sum(phi)) / (1 - sum(beta))
    beyond = 0.0 if truncation else total - w.sum()
    return arch_infinity(resids, v, omega / (1 - sum(beta)), w, shape, beyond)
