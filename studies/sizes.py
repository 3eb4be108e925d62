"""How often each test rejects a true null at 5%, and each 95% interval covers.

Every design has normal or t(5) shocks, which are fitted as normal unless the test is of
the distribution itself. It prints the table of docs/inference.md.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Distribution, Normal, StudentsT
from scipy import stats
from scipy.signal import fftconvolve, lfilter

import arch_fifgarch as af
from arch_fifgarch.base.wald import MIN_WALD_NOBS
from arch_fifgarch.distributions import DISTRIBUTIONS
from arch_fifgarch.forecasting.accuracy_tests import BootstrapTests, diebold_mariano
from arch_fifgarch.forecasting.evaluation_result import Evaluation
from arch_fifgarch.forecasting.losses import fissler_ziegel, pinball
from arch_fifgarch.forecasting.var_backtests import COLUMNS, backtest
from arch_fifgarch.process import arfima_log_volatility as arfima
from studies.monte_carlo import QUIET, replicate

# A p-value, whether an interval covered, or NaN if none was given.
Outcomes = dict[str, Any]

SQUARES: dict[str, Any] = {"power": 2, "news_power": 2}
GARCH = pd.Series({"mu": 0.03, "omega": 0.02, "alpha[1]": 0.08, "beta[1]": 0.9})
FIAPARCH = pd.Series(
    {"mu": 0.03, "omega": 0.06, "phi": 0.2, "d": 0.4, "beta": 0.5}
    | {"rotation": 0.4, "power": 1.5}
)
ALMSV = pd.Series(
    {"mu": 0.03, "sigma": 1, "phi": 0.2, "d": 0.4, "sigma_eta": 0.5, "delta": -0.6}
)
SHAPES = {
    "sged": (1.5, 0.9),
    "jsu": (1.9, -0.3),
    "nig": (2.0, -0.2),
    "gent": (7.0, 1.8),
    "gram-charlier": (-0.3, 1.2),
    "stable": (1.85, -0.3),
    "moving-skewt": (7.0, -0.1, 0.3, -0.1, 0.2, 0.05),
}
DENSITY = ["Density moments", "Berkowitz"]
garch = partial(af.FGARCH, o=0, **SQUARES)
fiaparch = partial(af.FIFGARCH, shift=0, news_power="power")


class Design:
    """One replication's length, shocks and seed."""

    def __init__(self, nobs: int, heavy: bool, seed: int) -> None:
        self.nobs, self.heavy, self.seed = nobs, heavy, seed
        self.shape = [5.0] * heavy
        self.shocks: Distribution = (StudentsT if heavy else Normal)(seed=seed)

    def draw(self, size: int) -> np.ndarray:
        return self.shocks.simulate(self.shape)(size)

    def path(
        self, process: af.Process, params: pd.Series, more: int = 0
    ) -> pd.DataFrame:
        model = af.arch_model(None, vol=process, dist=self.shocks)
        return model.simulate([*params, *self.shape], self.nobs + more, burn=2000)


def fit(y: Any, vol: af.Process | str, **options: Any) -> Any:
    return af.arch_model(y, vol=vol, hold_back=1, **options).fit(**QUIET)


def covers(label: str, table: pd.DataFrame, truth: Any) -> Outcomes:
    inside = (table["lower"] <= truth) & (truth <= table["upper"])
    given = table["lower"].notna()
    return {f"{label}, {k}": inside[k] if given[k] else np.nan for k in table.index}


def nested(design: Design) -> Outcomes:
    y = design.path(garch(), GARCH)["data"]
    null, one = fit(y, garch()), af.FGARCH(o=0, news_power="power")
    # Only strong news tells the two powers apart.
    strong = design.path(garch(), pd.Series([0.03, 0.1, 0.3, 0.6]))["data"]
    pairs = {
        "GARCH in GJR": (null, fit(y, af.FGARCH(shift=0, **SQUARES))),
        "shift and rotation": (null, fit(y, af.FGARCH(**SQUARES))),
        "GARCH in QGARCH": (null, fit(y, af.QGARCH())),
        "power = 2": (null, fit(y, one)),
        "news_power = power": (fit(strong, one), fit(strong, af.FGARCH(o=0))),
        "a second alpha": (null, fit(y, garch(p=2))),
        "an AR(1) mean": (null, fit(y, garch(), mean="AR", lags=1)),
        "d = 0": (null, fit(y, af.FIFGARCH(o=0, **SQUARES))),
    }
    wider = fit(y, garch(), dist="t")
    if design.heavy:
        pairs["t in skewed t"] = wider, fit(y, garch(), dist="skewt")
    else:
        pairs["normal in t"] = null, wider
        pairs["normal in GED"] = null, fit(y, garch(), dist="ged")
    found = {}
    for label, pair in pairs.items():
        row = af.compare(dict(enumerate(pair))).tests.iloc[0]
        found[f"LR, {label}"] = row["lr_pvalue"]
        found[f"Wald, {label}"] = row["wald_pvalue"]
    found["`long_memory_test`, GARCH"] = af.long_memory_test(null)["pvalue"]
    return found


def egarch(design: Design) -> Outcomes:
    process = af.FIEGARCH(d=0)
    y = design.path(process, pd.Series([0.03, 0.0, 0.15, -0.08, 0.97]))["data"]
    return {"`long_memory_test`": af.long_memory_test(fit(y, process))["pvalue"]}


def bootstrap(design: Design) -> Outcomes:
    """One draw for each sample; `rates` pools them (Giacomini et al., 2013)."""
    y = design.path(garch(), GARCH)["data"]
    fits = {"": fit(y, garch()), "GARCH in GJR": fit(y, af.FGARCH(shift=0, **SQUARES))}
    fits["d = 0"] = fit(y, af.FIFGARCH(o=0, **SQUARES))
    test = partial(af.compare(fits).bootstrap_test, seed=design.seed, progress=False)
    return {
        f"`bootstrap_test`, {label}": tuple(
            test("", label, 1)[["lr", "critical_value"]]
        )
        for label in list(fits)[1:]
    }


def diagnostics(design: Design) -> Outcomes:
    y = lfilter([1], [1, -0.1], design.path(garch(), GARCH)["data"])
    found = af.diagnose(fit(y, garch(), mean="AR", lags=1))["pvalue"]
    if design.heavy:
        heavy = fit(y, garch(), mean="AR", lags=1, dist="t")
        found[DENSITY] = af.diagnose(heavy).loc[DENSITY, "pvalue"]
    return dict(found)


def memory(design: Design) -> Outcomes:
    found = covers("d = 0", af.estimate_memory(design.draw(design.nobs)), 0.0)
    shocks = design.draw(5 * design.nobs)
    y = fftconvolve(shocks, arfima.weights(0, 0.3, len(shocks)))[: len(shocks)]
    table = af.estimate_memory(y[-design.nobs :], "level")
    return found | covers("d = 0.3", table, 0.3)


def _true_forecasts(design: Design, horizon: int) -> Any:
    y = design.path(garch(), GARCH, 100 + horizon)["data"] - GARCH["mu"]
    process = garch(
        omega=GARCH["omega"], alpha=GARCH["alpha[1]"], beta=GARCH["beta[1]"]
    )
    model = af.arch_model(y, mean="zero", vol=process)
    return af.rolling_forecast(model, 100, None, None, horizon, progress=False)


def _noise(nobs: int, seed: int, memory: float) -> np.ndarray:
    logs = np.random.default_rng((1, seed)).normal(0, 0.2, (3, nobs))
    return np.exp(lfilter([np.sqrt(1 - memory**2)], [1, -memory], logs).T)


def _rivals(true: Evaluation, seed: int, memory: float) -> Evaluation:
    """Three forecasts that err by as much as each other, with or without a memory."""
    noise = _noise(len(true.proxy), seed, memory)
    table = pd.DataFrame(true.forecasts.to_numpy() * noise, true.proxy.index)
    rollings = dict.fromkeys(table, true.rollings["true"])
    return Evaluation(
        rollings, None, table, true.proxy, true.horizon, 0, "qlike", seed, None
    )


def evaluation(design: Design) -> Outcomes:
    rolling, found = _true_forecasts(design, 22), {}
    for horizon in (1, 22):
        true = af.evaluate({"true": rolling}, horizon=horizon, cumulative=True)
        slow, quick = (_rivals(true, design.seed, memory) for memory in (0.9, 0.0))
        pvalues = {
            "Mincer-Zarnowitz": true.mincer_zarnowitz()["pvalue"].iloc[0],
            "Diebold-Mariano": slow.diebold_mariano()["pvalue"].iloc[0],
            "Giacomini-White": quick.giacomini_white()["pvalue"].iloc[0],
            "confidence set": slow.mcs(reps=199)["pvalue"].min(),
            "SPA": slow.spa(reps=199)["consistent"],
        }
        found |= {f"{name}, horizon {horizon}": p for name, p in pvalues.items()}
    return found


def _tail(design: Design, level: float) -> list[float]:
    """The shocks' value at risk and expected shortfall."""
    quantile = design.shocks.ppf(level, design.shape)
    return [-quantile, -design.shocks.partial_moment(1, quantile, design.shape) / level]


def backtests(design: Design) -> Outcomes:
    path, found = design.path(garch(), GARCH), {}
    for level in (0.01, 0.05):
        var, shortfall = np.outer(_tail(design, level), path["volatility"])
        row = backtest(path["errors"].to_numpy(), var, shortfall, level, design.seed)
        named = dict(zip(COLUMNS, row, strict=True))
        for name in COLUMNS[3:6] + COLUMNS[7::2]:
            found[f"`{name}` at {level:.0%}"] = named[name]
    return found


def risk(design: Design) -> Outcomes:
    """Three forecasts of the 2.5% tail that err by as much as each other."""
    path, level = design.path(garch(), GARCH), 0.025
    scales = path[["volatility"]].to_numpy() * _noise(design.nobs, design.seed, 0.0)
    var, shortfall = (size * scales for size in _tail(design, level))
    returns, found = path[["errors"]].to_numpy(), {}
    for name, losses in (
        ("pinball", pinball(returns, var, level)),
        ("fz", fissler_ziegel(returns, var, shortfall, level)),
    ):
        gaps = losses[:, 1] - losses[:, 0]
        blocks = BootstrapTests(pd.DataFrame(losses), 1, 199, design.seed)
        found[f"Diebold-Mariano, {name}"] = diebold_mariano(gaps, 1).pvalue
        found[f"confidence set, {name}"] = blocks.confidence_set().min()
    return found


def _summary(result: Any, truth: pd.Series) -> Outcomes:
    return covers("summary", result.conf_int(), truth)


def _intervals(design: Design, process: af.Process, truth: pd.Series) -> Outcomes:
    result = fit(design.path(process, truth)["data"], process)
    found = _summary(result, truth)
    lags = [1, 22, 100]
    true = af.impulse_response(result.model.fix(truth), 100).loc[lags, "response"]
    bands = af.impulse_response(result, 100, 0.95).loc[lags]
    return found | covers("impulse response", bands, true)


def shape(design: Design) -> Outcomes:
    """The errors' own parameter: GED's under normal shocks, and t's under t(5)."""
    y = design.path(garch(), GARCH)["data"]
    result = fit(y, garch(), dist="t" if design.heavy else "ged")
    truth = pd.concat([GARCH, pd.Series({"nu": 5.0 if design.heavy else 2.0})])
    return _summary(result, truth)


def gjr(design: Design) -> Outcomes:
    """GJR, with the asymmetry of a stock index."""
    process = af.FGARCH(shift=0, **SQUARES)
    truth = pd.concat([GARCH, pd.Series({"rotation": 0.4})])
    truth["alpha[1]"] = 0.07
    return _summary(fit(design.path(process, truth)["data"], process), truth)


def arch(design: Design) -> Outcomes:
    """GJR and FIAPARCH by arch's names, in its parameters."""
    found: Outcomes = {}
    for label, vol, values in (
        ("GJR", "garch", [0.03, 0.02, 0.03, 0.1, 0.9]),
        ("FIAPARCH", "fiaparch", list(FIAPARCH)),
    ):
        model = af.arch_model(None, vol=vol, o=1, dist=design.shocks)
        y = model.simulate([*values, *design.shape], design.nobs, burn=2000)["data"]
        found |= covers(label, fit(y, vol, o=1).conf_int(), values)
    return found


def targeting(design: Design) -> Outcomes:
    """A GARCH whose fourth moment exists under t(5) too, as the errors need."""
    truth = pd.Series([0.03, 0.1, 0.08, 0.82], GARCH.index)
    y = design.path(garch(), truth)["data"]
    return _summary(fit(y, garch(targeting=True)), truth)


def _own(result: Any, truth: dict[str, float], label: str) -> Outcomes:
    return covers(label, result.conf_int().loc[list(truth)], pd.Series(truth))


def _ratio(null: Any, other: Any, label: str) -> Outcomes:
    row = af.compare({0: null, 1: other}).tests.iloc[0]
    return {f"LR, {label}": row["lr_pvalue"], f"Wald, {label}": row["wald_pvalue"]}


def means(design: Design) -> Outcomes:
    """The summary's intervals for each further mean, and its test against a smaller."""
    found: Outcomes = {}
    cases: list[tuple[str, dict[str, Any], dict[str, float]]] = [
        ("ARMA", {"mean": "ARMA", "lags": (1, 1)}, {"ar[1]": 0.5, "ma[1]": -0.2}),
        ("ARFIMA", {"mean": "ARFIMA"}, {"d_mean": 0.2}),
        ("in-mean", {"in_mean": "vol"}, {"kappa": 0.1}),
    ]
    for label, options, truth in cases:
        model = af.arch_model(None, vol=garch(), dist=design.shocks, **options)
        params = [GARCH["mu"], *truth.values(), *GARCH[1:], *design.shape]
        y = model.simulate(params, design.nobs, burn=2000)["data"]
        found |= _own(fit(y, garch(), **options), truth, label)
    null = fit(y := design.path(garch(), GARCH)["data"], garch())
    for label, options, _ in cases[1:]:
        found |= _ratio(null, fit(y, garch(), **options), f"constant in {label}")
    for a in (0.0, 0.1, 0.3):
        small, large = (
            fit(lfilter([1], [1, -a], y), garch(), mean="ARMA", lags=(1, q))
            for q in (0, 1)
        )
        found |= _ratio(small, large, f"AR(1) of {a} in ARMA")
        found |= _own(large, {"ar[1]": a}, f"AR(1) of {a} as ARMA")
    for d in (0.0, 0.2):
        long = fftconvolve(y, arfima.weights(0, d, len(y)))[: len(y)]
        small, large = (fit(long, garch(), mean="ARFIMA", lags=(p, 0)) for p in (0, 1))
        found |= _ratio(small, large, f"a lag beside d = {d}")
    return found | _own(fit(y, garch(), mean="LeBaron"), {"kappa": 0.0}, "LeBaron")


def errors(design: Design) -> Outcomes:
    """The further distributions, each fitted to its own draws; and tests of nesting."""
    y, found = design.path(garch(), GARCH)["data"], {}
    light = [("ged", "sged"), ("normal", "sged")]
    for small, large in [("t", "gent")] if design.heavy else light:
        null, other = (fit(y, garch(), dist=name) for name in (small, large))
        found |= _ratio(null, other, f"{small} in {large}")
    if design.heavy:
        fits = {name: fit(y, garch(), dist=name) for name in ("skewt", "moving-skewt")}
        test = af.compare(fits).bootstrap_test(
            "skewt", "moving-skewt", 1, design.seed, progress=False
        )
        found["`bootstrap_test`, a moving shape"] = tuple(
            test[["lr", "critical_value"]]
        )
    for name, values in () if design.heavy else SHAPES.items():
        shocks = DISTRIBUTIONS[name](seed=design.seed)
        model = af.arch_model(None, vol=garch(), dist=shocks)
        params = [0.03, 0.02, 0.03 if name == "stable" else 0.08, 0.9, *values]
        result = fit(model.simulate(params, design.nobs)["data"], garch(), dist=name)
        truth = dict(zip(shocks.parameter_names(), values, strict=True))
        found |= _own(result, truth, name)
        pvalues = af.diagnose(result)["pvalue"]
        found |= {f"{row}, {name}": pvalues[row] for row in DENSITY}
    return found


def prior(design: Design) -> Outcomes:
    """FIAPARCH whose parameters are drawn from the prior that the fit is given."""
    spreads = pd.Series(
        {"phi": 0.05, "d": 0.05, "beta": 0.05, "rotation": 0.1, "power": 0.2}
    )
    generator, truth = np.random.default_rng((1, design.seed)), FIAPARCH.copy()
    while True:
        truth[spreads.index] = generator.normal(FIAPARCH[spreads.index], spreads)
        if (af.arch_weights(fiaparch(), truth[1:]) > 0).all():
            break
    beliefs = af.Prior({name: (FIAPARCH[name], s) for name, s in spreads.items()})
    y = design.path(fiaparch(), truth)["data"]
    return _summary(fit(y, fiaparch(prior=beliefs)), truth)


def _from_daily_prior(design: Design, process: af.Process) -> pd.Series:
    """Stationary parameters; `mu` and `omega`, which have no prior, are not drawn."""
    generator, prior = np.random.default_rng((1, design.seed)), process.prior
    assert prior is not None
    shocks = {"nu": 2 / generator.beta(4, 8)} if design.heavy else {}
    dist, names = design.shocks, process.parameter_names()
    model = af.arch_model(design.draw(100), vol=process, dist=dist)
    while True:
        k = generator.choice(len(prior.weights), p=prior.weights / prior.weights.sum())
        centre = stats.multivariate_t(prior.means[k], prior.scales[k], prior.tails)
        drawn = dict(zip(prior.names, centre.rvs(random_state=generator), strict=True))
        truth = pd.Series({"mu": 0.03, "omega": 0.05} | drawn)[["mu", *names]]
        truth = pd.Series(truth.to_dict() | shocks)
        with suppress(ValueError):  # outside the region
            process.checked(truth[names].to_numpy())
            if model.fix(truth).persistence < 1:
                return truth


def daily(design: Design) -> Outcomes:
    """FIFGARCH drawn from the daily prior, as is nu; t shocks are fitted as t."""
    process = af.FIFGARCH(prior="daily")
    truth = _from_daily_prior(design, process)
    model = af.arch_model(None, vol=process, dist=design.shocks)
    y = model.simulate(truth, design.nobs, burn=2000)["data"]
    return _summary(fit(y, process, dist="t" if design.heavy else "normal"), truth)


def almsv(design: Design) -> Outcomes:
    path = af.ALMSV().simulate(ALMSV[1:], design.nobs, design.seed)["data"]
    if design.heavy:
        path *= np.sqrt(
            3 / np.random.default_rng((1, design.seed)).chisquare(5, len(path))
        )
    result = af.ALMSV(ALMSV["mu"] + path, mean="constant").fit()
    return _summary(result, ALMSV)


def _hidden_models(design: Design) -> dict[str, tuple[Any, list[float]]]:
    """Regimes and price limits, each with its true parameters.

    Each is fitted with the distribution that it has, since both kinds rest on that.
    """
    dist, shape = "t" if design.heavy else "normal", design.shape
    calm, wild = [0.02, 0.04, 0.85, *shape], [0.4, 0.1, 0.8, *shape]
    censored = partial(af.CensoredGARCH, limits=3.2 if design.heavy else 2.0)
    models = {
        "Markov": (af.MarkovSwitching, [0.03, *calm, *wild, 0.02, 0.04]),
        "SWARCH": (af.SWARCH, [0.03, 0.4, 0.2, 5.0, *shape, 0.02, 0.04]),
        "censored": (censored, [*GARCH, *shape]),
    }
    return {k: (partial(kind, dist=dist), v) for k, (kind, v) in models.items()}


def hidden(design: Design) -> Outcomes:
    found = {}
    for label, (kind, values) in _hidden_models(design).items():
        model = kind(None)
        y = model.simulate(values, design.nobs, seed=design.seed)["data"]
        truth = dict(zip(model.parameter_names(), values, strict=True))
        found |= _own(kind(y).fit(show_warning=False), truth, label)
    return found


def _almsv_model(design: Design) -> dict[str, tuple[Any, list[float]]]:
    """A-LMSV with its true parameters; it simulates normal shocks only."""
    return {} if design.heavy else {"A-LMSV": (af.ALMSV, list(ALMSV[1:]))}


def _family_fits(
    design: Design, models: dict[str, tuple[Any, list[float]]], more: int = 0
) -> Iterator[tuple[str, Any, Any]]:
    """Each model's label, its fit to a simulated sample, and `more` later periods."""
    for label, (kind, values) in models.items():
        path = kind(None).simulate(values, design.nobs + more, seed=design.seed)
        result = kind(path["data"][: design.nobs]).fit(show_warning=False)
        yield label, result, path[design.nobs :]


def family_diagnostics(design: Design, models: Any = _hidden_models) -> Outcomes:
    found = {}
    for label, result, _ in _family_fits(design, models(design)):
        pvalues = af.diagnose(result)["pvalue"]
        shown = pvalues.filter(regex="Ljung|Mak|ARCH|[jJ]oint|Density|Berkowitz")
        found |= dict(shown.add_prefix(f"{label}, "))
    return found


def family_prediction(design: Design) -> Outcomes:
    models, found = _hidden_models(design) | _almsv_model(design), {}
    for label, result, later in _family_fits(design, models, 10):
        table = af.prediction_intervals(
            result, 10, 0.95, 10, simulations=100, seed=design.seed, progress=False
        )
        # The intervals of a censored model are of the return without limits.
        returns = later.get("uncensored", later["data"]).set_axis(table.index)
        ends = table["return"].loc[[1, 10]]
        found |= covers(f"{label}, `return`", ends, returns[[1, 10]])
    return found


def _joint(result: Any, truth: pd.Series, label: str, *names: str) -> Outcomes:
    return _own(result, truth[list(names)].to_dict(), label)


def _panel(design: Design, kind: Any, values: list[float], **more: Any) -> Any:
    """Returns of A, B and perhaps C, and their parameters."""
    count, dist = len(more.get("correlation", "AB")), "t" if design.heavy else "normal"
    model = kind(None, dist=dist, columns=list("ABC")[:count])
    names = pd.Index(model.parameter_names())
    params = pd.Series(5.0, names)
    params[~names.str.endswith("nu")] = values
    return model.simulate(params, design.nobs, 250, design.seed, **more)["data"], params


def correlations(design: Design) -> Outcomes:
    rho, own = [[1, 0.6, 0.3], [0.6, 1, 0.4], [0.3, 0.4, 1]], [*GARCH] * 3
    result = af.CCC(_panel(design, af.CCC, own, correlation=rho)[0]).fit()
    gap = abs(result.correlation.iloc[0, 1] - rho[0][1])
    found: Outcomes = {
        "`constant_correlation_test`": result.constant_correlation_test()["pvalue"],
        "CCC, correlation": gap <= 1.96 * result.correlation_std_err.iloc[0, 1],
    }
    kind = partial(af.DCC, asymmetric=True)
    y, truth = _panel(design, kind, [*own, 0.04, 0.05, 0.9], correlation=rho)
    found |= _joint(kind(y).fit(), truth, "DCC", "alpha", "gamma", "beta")
    if design.heavy:
        result = kind(y, dist="t", composite=True).fit()
        found |= _joint(result, truth, "composite, t", "alpha", "gamma", "beta", "nu")
    return found


def matrices(design: Design) -> Outcomes:
    """A diagonal BEKK whose fourth moments exist."""
    values = [0.03, 0.02, 0.04, 0.02, 0.05, 0.27, 0.24, 0.94, 0.945]
    y, truth = _panel(design, af.BEKK, values)
    names = "A.mu", "omega[A,B]", "A[A]", "B[B]"
    found = _joint(af.BEKK(y).fit(), truth, "BEKK", *names)
    if design.nobs < MIN_WALD_NOBS:
        return found
    tied = af.BEKK(y, targeting=True).fit()
    return found | _joint(tied, truth, "targeting", *names[1:])


def prediction(design: Design) -> Outcomes:
    path = design.path(garch(), GARCH, 10)
    result = fit(path["data"][: design.nobs], garch())
    table = af.prediction_intervals(
        result, 10, 0.95, 79, seed=design.seed, progress=False
    )
    came = path[design.nobs :].set_axis(table.index)
    truths = {"return": came["data"], "variance": came["volatility"] ** 2}
    truths["cumulative_return"] = came["data"].cumsum()
    found: Outcomes = {}
    for name, truth in truths.items():
        found |= covers(f"`{name}`", table[name].loc[[1, 10]], truth[[1, 10]])
    return found


GROUPS: dict[str, Callable[[Design], Outcomes]] = {
    **{job.__name__: job for job in (nested, egarch, bootstrap, diagnostics)},
    **{job.__name__: job for job in (evaluation, risk, backtests, memory)},
    "GARCH": partial(_intervals, process=garch(), truth=GARCH),
    "GJR": gjr,
    "FIAPARCH": partial(_intervals, process=fiaparch(), truth=FIAPARCH),
    **{job.__name__: job for job in (arch, shape, means, errors, targeting)},
    **{job.__name__: job for job in (prior, daily, almsv, hidden, prediction)},
    **{job.__name__: job for job in (family_diagnostics, family_prediction)},
    "almsv_diagnostics": partial(family_diagnostics, models=_almsv_model),
    **{job.__name__: job for job in (correlations, matrices)},
}


def _errors(outcomes: pd.Series) -> float:
    """The percentage of true nulls rejected, or of intervals that missed."""
    if outcomes.empty:
        return np.nan
    if isinstance(outcomes.iloc[0], tuple):
        ratios, draws = np.array(outcomes.tolist()).T
        return 100 * np.mean(ratios > np.quantile(draws, 0.95))
    values = outcomes.to_numpy(dtype=float)
    return 100 * np.mean(1 - values if _is_interval(outcomes) else values <= 0.05)


def _is_interval(outcomes: pd.Series) -> bool:
    return not outcomes.empty and isinstance(outcomes.iloc[0], (bool, np.bool_))


def rates(
    group: str, nobs: int, heavy: bool, count: int, jobs: int = 1
) -> pd.DataFrame:
    """By row, the percentage of `errors`, and of samples in which it was `given`."""

    def job(seed: int) -> Any:
        return GROUPS[group](Design(nobs, heavy, seed))

    table = pd.DataFrame(list(replicate(job, count, jobs, group)))
    given = {name: column.dropna() for name, column in table.items()}
    return pd.DataFrame(
        {
            "errors": {name: _errors(column) for name, column in given.items()},
            "given": 100 * table.notna().mean(),
            "interval": {name: _is_interval(column) for name, column in given.items()},
        }
    )


def _cell(errors: float, given: float, is_interval: bool) -> str:
    if np.isnan(given):
        return ""
    if given < 10:
        return f"too few ({given:.0f})"
    text = f"{100 - errors if is_interval else errors:.1f}"
    if not (2 if is_interval else 2.5) <= round(errors, 1) <= 8:
        text = f"**{text}**"
    return f"{text} ({given:.0f})" if given < 95 else text


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--lengths", nargs="+", type=int, default=[1000, 5000])
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    designs = [(nobs, heavy) for nobs in args.lengths for heavy in (False, True)]
    heads = [f"{nobs:,}, {'t(5)' if heavy else 'normal'}" for nobs, heavy in designs]
    print("| | " + " | ".join(heads) + " |\n" + "|---" * (1 + len(heads)) + "|")
    for group in args.groups:
        parts = [rates(group, *d, args.replications, args.jobs) for d in designs]
        print(f"| **{group}** |" + " |" * len(heads))
        for name, row in pd.concat(parts, axis=1).iterrows():
            cells = map(_cell, row["errors"], row["given"], row["interval"])
            if row["given"].max() > 0:
                print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
