"""Compare fits of one sample by information criteria, losses and nested tests."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import permutations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from arch.utility._validation import check_bool, check_instance, check_int
from arch.utility.exceptions import ValueWarning

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.validation import MAX_REPLICATIONS, check_choice, suggest
from arch_fifgarch.base.protocols import NestedPair, Result, as_result
from arch_fifgarch.base.summary import Report, formatted
from arch_fifgarch.inference.criteria import (
    information_criteria,
    is_same_sample,
    loglikelihood,
)
from arch_fifgarch.inference.stylized_facts import sample_correlations, simulated_acf
from arch_fifgarch.inference.summary_table import estimates_table, merged_names

Fit: TypeAlias = Any  # the result of any model, as the user holds it

_TEST_COLUMNS = ["test", "null", "alternative", "restriction", "df"]
_TEST_COLUMNS += ["lr", "lr_pvalue", "wald", "wald_pvalue", "boundary"]
_TEST_COLUMNS += ["score", "score_pvalue", "note"]
BOUNDARY_NOTE = (
    "* The null is on a boundary, so p-values are from an even mixture of two "
    "chi-squares, or one-sided."
)


def _comparable(label: Hashable, result: Fit) -> Result:
    """A result that has a likelihood and all of its returns."""
    fit = as_result(result, repr(label))
    if not fit.has_likelihood:
        raise fit.unsupported("compare", "results with a likelihood of the returns")
    fit.check_has_all_returns(repr(label))
    return fit


def _check_one_sample(fits: Mapping[Hashable, Result]) -> None:
    (first, y), *others = ((k, fit.likelihood_data()) for k, fit in fits.items())
    for label, other in others:
        if other.shape == y.shape and (np.isinf(other) != np.isinf(y)).any():
            raise TypeError(
                f"{first!r} and {label!r} must have the same price limits, since a "
                "limit day has a probability in the likelihood, and not a density."
            )
        if not is_same_sample(y, other):
            raise ValueError(
                f"the results must be of one sample; {first!r} ({len(y)} observations) "
                f"and {label!r} ({len(other)}) differ. Use the same data in the same "
                "units, and the same hold_back if the means have different lags."
            )


def _refuse_priors(results: Mapping[Hashable, Result]) -> None:
    for label, result in results.items():
        if result.has_prior:
            raise ValueError(
                f"likelihood-ratio tests need maximum likelihood fits, and {label!r} "
                "is a posterior mode: fit it again with prior=None"
            )


class Comparison(VersionedPickle):
    """
    Fits of one sample, from :func:`compare` or :func:`compare_family`.

    `table` has each fit's information criteria and in-sample losses. `tests` has
    likelihood-ratio and Wald tests for every pair of fits in which one model is a
    restriction of the other. :meth:`bootstrap_test` simulates the p-value of one pair's
    likelihood ratio.

    Attributes
    ----------
    results : dict
        The results, by label.

    References
    ----------
    - Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
      estimators and likelihood ratio tests under nonstandard conditions. Journal of the
      American Statistical Association, 82, 605-610.
    - Kodde, D. A. and Palm, F. C. (1986). Wald criteria for jointly testing equality
      and inequality restrictions. Econometrica, 54, 1243-1248.
    - Hwang, Y. (1998). Long memory and asymmetry in conditional variance models. PhD
      dissertation, Michigan State University.
    """

    _transient = ("_fits", "_pairs")

    def __init__(self, results: Mapping[Hashable, Fit]) -> None:
        if not check_instance("results", results, Mapping):
            raise ValueError("results must have at least one entry; got none")
        self.results = dict(results)
        _check_one_sample(self._fits)

    def _by_model(self, rows: Sequence[Any]) -> pd.DataFrame:
        index = pd.Index(list(self.results), tupleize_cols=False)
        return pd.DataFrame([dict(row) for row in rows], index=index)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each model's log-likelihood, AIC, BIC, SAD, SSD and mean QLIKE.

        SAD and SSD sum the absolute and squared deviations of the squared residuals
        from the conditional variances. Of several series, those and QLIKE pool the
        series' own variances, and so ignore the correlations.
        """
        rows = []
        for result in self._fits.values():
            resids, variances = result.in_sample()
            is_observed = ~np.isnan(resids)
            resids, variances = resids[is_observed], variances[is_observed]
            if not result.model.has_variance:
                variances = variances * np.nan
            aic, bic = information_criteria(result)
            deviations = resids**2 - variances
            rows.append(
                {
                    "loglikelihood": loglikelihood(result),
                    "num_params": result.num_params,
                    "aic": aic,
                    "bic": bic,
                    "sad": np.abs(deviations).sum(),
                    "ssd": (deviations**2).sum(),
                    "qlike": np.mean(np.log(variances) + resids**2 / variances),
                    "persistence": getattr(result, "persistence", np.nan),
                    "converged": not result.convergence_flag,
                }
            )
        return self._by_model(rows)

    @cached_property
    def params(self) -> pd.DataFrame:
        """The estimates, with a row for each model."""
        rows = [result.params for result in self.results.values()]
        return self._by_model(rows)[merged_names([list(row.index) for row in rows])]

    @cached_property
    def std_err(self) -> pd.DataFrame:
        """The standard errors of `params`, by each result's ``cov_type``."""
        errors = [getattr(result, "std_err", {}) for result in self.results.values()]
        return self._by_model(errors).reindex(columns=self.params.columns)

    def _candidates(self) -> dict[Hashable, Fit]:
        """The fits that `tests` pairs up."""
        return self.results

    def _worth_testing(self, null: Hashable, alternative: Hashable) -> bool:
        return True

    @cached_property
    def _fits(self) -> dict[Hashable, Result]:
        return {k: _comparable(k, result) for k, result in self.results.items()}

    @cached_property
    def _pairs(self) -> list[tuple[Hashable, Result, Hashable, Result, NestedPair]]:
        """Every nested pair, as (label, smaller fit, label, larger fit, nesting)."""
        fits = {label: as_result(fit) for label, fit in self._candidates().items()}
        # `nested_in` gives a `NestedPair`, which computes the tests, if `small` is a
        # restriction of `large`.
        return [
            (null, small, other, large, pair)
            for (null, small), (other, large) in permutations(fits.items(), 2)
            if self._worth_testing(null, other) and (pair := small.nested_in(large))
        ]

    @cached_property
    def _test_table(self) -> pd.DataFrame:
        rows = [
            _test_row(*pair)
            for pair in self._pairs
            if not (pair[1].has_prior or pair[3].has_prior)
        ]
        table = pd.DataFrame(rows, columns=_TEST_COLUMNS)
        return table.sort_values("test", kind="stable", ignore_index=True)

    @property
    def tests(self) -> pd.DataFrame:
        """Tests of each model against any that it nests, under any distribution.

        ``lr`` is twice the gain in log-likelihood, and ``lr_pvalue`` allows for the
        tails of the shocks. ``score`` is :func:`long_memory_test`. A test that does not
        hold is NaN, and ``note`` says why.

        It is an error if such a pair has a fit with a prior.
        """
        priors = any(fit.has_prior for fit in self._fits.values())
        for null, small, other, large, _ in self._pairs if priors else ():
            _refuse_priors({null: small, other: large})
        return self._test_table

    def ssrho(
        self,
        lags: Sequence[int] = (1, 10, 20, 30, 50, 100, 200, 300, 1000),
        paths: int = 100,
        seed: int = 0,
    ) -> pd.DataFrame:
        """
        Hwang's sum of squared differences of sample and model autocorrelations.

        Parameters
        ----------
        lags : sequence of int
            The last lag of each sum.
        paths, seed : int
            Each model's autocorrelations of the squared residuals are averaged over
            `paths` simulated samples of the data's length, from the same draws.

        Returns
        -------
        DataFrame
            A row for each model and a column for each lag.
        """
        last_lags = [check_int("lags", lag, lower=1) for lag in np.atleast_1d(lags)]
        rows = []
        for result in self.results.values():
            sample = sample_correlations(result, max(last_lags))["squared"].to_numpy()
            implied = simulated_acf(result, max(last_lags), paths, seed).to_numpy()
            sums = np.cumsum((sample - implied) ** 2)
            rows.append({last_lag: sums[last_lag - 1] for last_lag in last_lags})
        return self._by_model(rows)

    def bootstrap_test(
        self,
        null: Hashable,
        alternative: Hashable,
        replications: int = 199,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool = True,
        *,
        method: str = "residuals",
    ) -> pd.Series:
        """
        A likelihood-ratio test with a bootstrap p-value.

        Parameters
        ----------
        null, alternative : label
            A model, and one that nests it.
        replications : int, default 199
            Samples simulated from the fitted null, to each of which both are fitted.
        seed : int, default 0
            The seed.
        n_jobs : int, optional
            joblib's number of workers.
        progress : bool, default True
            Show a progress bar.
        method : {"residuals", "distribution"}, default "residuals"
            Draw the shocks from the null's standardized residuals, or from its fitted
            distribution. A test of the distribution itself always draws from that.

        Returns
        -------
        Series
            The statistic ``lr``, its ``pvalue``, and the 5% ``critical_value``.
        """
        for label in (null, alternative):
            if label not in self.results:
                hint = suggest(label, list(map(str, self.results)))
                raise ValueError(f"there is no model labelled {label!r}.{hint}")
        small, large = self._fits[null], self._fits[alternative]
        _refuse_priors({null: small, alternative: large})
        if not (pair := small.nested_in(large)):
            raise ValueError(f"{alternative!r} must nest {null!r}, and does not")
        count = check_int("replications", replications, lower=1, upper=MAX_REPLICATIONS)
        seed = check_int("seed", seed, lower=0)
        method = check_choice("method", method, ("residuals", "distribution"))
        workers = n_jobs, check_bool("progress", progress)
        draws = pair.bootstrap(method, count, seed, workers)
        statistic = 2 * (loglikelihood(large) - loglikelihood(small))
        pvalue = (1 + np.sum(draws >= statistic)) / (1 + count)
        critical = np.quantile(draws, 0.95)
        return pd.Series(
            {"lr": statistic, "pvalue": pvalue, "critical_value": critical}
        )

    def _headline_tests(self) -> pd.DataFrame:
        """The tests of one topic each that involve the model that BIC prefers."""
        best, tests = self.table["bic"].idxmin(), self._test_table
        tests = tests[(tests["null"] == best) | (tests["alternative"] == best)]
        # A test of several restrictions has their topics joined by "+".
        return tests[~tests["test"].str.contains("+", regex=False)]

    def summary(self, full: bool = False) -> Report:
        """
        The comparison in words and tables, for a terminal, a notebook or LaTeX.

        Parameters
        ----------
        full : bool, default False
            Add every estimate and every test to the one screen shown by default.

        Returns
        -------
        Report
            It has ``as_text``, ``as_html``, ``as_csv`` and ``as_latex``.
        """
        table = self.table
        styles = {"loglikelihood": ".2f", "num_params": "d", "aic": ".1f", "bic": ".1f"}
        styles |= {"sad": ".5g", "ssd": ".5g", "qlike": ".4f", "persistence": ".3f"}
        short = {
            "loglikelihood": "loglik",
            "num_params": "k",
            "persistence": "persist.",
        }
        tables = {"Fit": formatted(table, styles).rename(columns=short)}
        best = table["bic"].idxmin()
        shown = list(self.results) if check_bool("full", full) else [best]
        title = "Estimates" if full else "Estimates of the best by BIC"
        tables[f"{title} (std err)"] = estimates_table(
            {label: self.results[label] for label in shown}, digits=4
        )
        notes = [f"BIC prefers {best}, and AIC {table['aic'].idxmin()}."]
        tests = self._test_table if full else self._headline_tests()
        for topic, group in tests.groupby("test") if full else [("", tests)]:
            if len(group):
                tables[f"Tests: {topic!s}" if topic else f"Tests around {best}"] = (
                    _format_tests(group)
                )
        if tests["boundary"].any():
            notes.append(BOUNDARY_NOTE)
        if len(tests):
            reasons = [f"{note}." for note in tests["note"].unique() if note]
            if reasons:
                reasons.append("bootstrap_test needs none of these conditions.")
            notes.append(
                " ".join(["The tests allow for any error distribution.", *reasons])
            )
        notes += sorted({fit.comparison_note for fit in self._fits.values()} - {""})
        if modes := [str(k) for k, fit in self._fits.items() if fit.has_prior]:
            notes.append(
                "Fitted with a prior, so left out of the tests, and with fewer "
                f"effective parameters than AIC and BIC count: {', '.join(modes)}."
            )
        if failed := [str(label) for label in table.index[~table["converged"]]]:
            notes.append(f"Did not converge: {', '.join(failed)}.")
        return Report(tables, notes)

    def to_latex(self) -> str:
        """The full summary as LaTeX."""
        return self.summary(full=True).as_latex()

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _test_row(
    null: Hashable, small: Result, other: Hashable, large: Result, pair: NestedPair
) -> dict[str, object]:
    """One row of `Comparison.tests`."""
    ratio = 2 * (loglikelihood(large) - loglikelihood(small))
    # A ratio just below zero is put down to the optimiser's tolerance.
    if ratio < -0.02 and pair.has_same_initial_conditions:
        warn(
            f"{other!r} scores below {null!r}, which it nests, so its fit missed the "
            "maximum of its likelihood.",
            ValueWarning,
        )
    return {"null": null, "alternative": other, "lr": ratio} | pair.tests(ratio)


def _format_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """Format tests for the summary."""
    styles = {"df": "d", "lr": ".1f", "lr_pvalue": ".3f"}
    styles |= {"wald": ".1f", "wald_pvalue": ".3f", "score_pvalue": ".3f"}
    labels = [
        f"{row.null} in {row.alternative}{' *' if row.boundary else ''}"
        for row in tests.itertuples()
    ]
    table = formatted(tests, styles).set_axis(labels)
    return table.set_axis(["df", "LR", "p(LR)", "Wald", "p(Wald)", "p(score)"], axis=1)


def compare(results: Mapping[Hashable, Fit]) -> Comparison:
    """
    Compare the results of any models with a likelihood, fitted to one sample.

    Parameters
    ----------
    results : dict
        Results of ``fit`` or ``fix``, by label. Different samples are refused.

    Returns
    -------
    Comparison
        Its tests pair each fit with any whose mean, process and distribution nest it.

    References
    ----------
    - Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
      estimators and likelihood ratio tests under nonstandard conditions. Journal of the
      American Statistical Association, 82, 605-610.
    - Kodde, D. A. and Palm, F. C. (1986). Wald criteria for jointly testing equality
      and inequality restrictions. Econometrica, 54, 1243-1248.
    - Hwang, Y. (1998). Long memory and asymmetry in conditional variance models. PhD
      dissertation, Michigan State University.
    """
    return Comparison(results)
