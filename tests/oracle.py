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


def integrated(psi, phi, d, lags):
    """(1 + psi(L)) (1 - L)^-d / phi(L), for lags 1 and on."""
    return divide(np.convolve([1, *psi], binomial(-d, lags))[:lags], phi)


def fiegarch(resids, omega, alpha, gamma, w):
    """With no earlier news, and a start at omega."""
    g, out = [], []
    for e in resids:
        out.append(np.exp(omega + sum(a * b for a, b in zip(w, g[::-1], strict=False))))
        z = e / np.sqrt(out[-1])
        g.append(alpha * (abs(z) - np.sqrt(2 / np.pi)) + gamma * z)
    return np.array(out)


def box_cox(resids, rest, intercept, alpha, phi, d, shape):
    """Degiannakis and Xekalaki's eq. 51, solved for y_t, from a past at rest."""
    shift, rotation, power, news_power = shape
    operator = np.convolve([1, -phi], binomial(d, len(resids)))
    base = (rest**power - 1) / power
    gaps, sigma = [0.0], [rest]
    for e in resids[:-1]:
        u = e / sigma[-1] - shift
        push = intercept + alpha * sigma[-1] ** power * (
            (abs(u) - rotation * u) ** news_power - 1
        )
        gaps.append(push - operator[1 : len(gaps) + 1] @ gaps[::-1])
        sigma.append((1 + power * (base + gaps[-1])) ** (1 / power))
    return np.array(sigma) ** 2


def component(resids, v, omega, alpha, gamma, beta, rho, phi, gamma_trend):
    trend, out = v, [v]
    for e in resids[:-1]:
        fall, last = e * e * (e < 0), out[-1]
        gap = (
            alpha * (e * e - trend) + gamma * (fall - trend / 2) + beta * (last - trend)
        )
        trend = (
            omega + rho * trend + phi * (e * e - last) + gamma_trend * (fall - last / 2)
        )
        out.append(trend + gap)
    return np.array(out)


def conditional_mean(p, form, y, e, level, variance):
    """That of the period after `y` and `e`, whose first axis is time.

    `p` has the parameters by name, and `level` the regression's value in each period.
    """
    t = len(y)
    if "mu" not in p:
        if form == "calm":
            return (
                level[t]
                + (p["y[1]"] + p["kappa"] * np.exp(-variance / p["calm"])) * y[-1]
            )
        price = {"vol": variance**0.5, "var": variance, "log": np.log(variance)}[form]
        return level[t] + (p["y[1]"] * y[-1] if "y[1]" in p else 0) + p["kappa"] * price
    ar = [1.0, *(-value for name, value in p.items() if name.startswith("ar["))]
    ma = [value for name, value in p.items() if name.startswith("ma[")]
    weights = np.convolve(ar, binomial(p.get("d_mean", 0.0), t))
    mean = level[t] - sum(
        weights[k] * (y[t - k] - level[t - k]) for k in range(1, t + 1)
    )
    return mean + sum(ma[j] * e[t - 1 - j] for j in range(min(len(ma), t)))
