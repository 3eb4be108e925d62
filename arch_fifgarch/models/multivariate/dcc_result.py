"""The result of a CCC or a DCC.

`model` is a `TwoStepModel` (two_step.py), and `_z` has the standardized residuals,
(nobs, k), or under a copula their normal scores. `_likelihood` is the second step's,
and `_point` is its maximum in the optimiser's parameters. `_filtered` is the
correlation recursion run over the sample (recursion.py); its `first` matrix is the
long-run target. The influence functions are derived in standard_errors.py and
marginal_influence.py.
"""

from bisect import bisect
from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from arch.utility._validation import check_int
from statsmodels.iolib.table import SimpleTable

from arch_fifgarch._utils.json_format import JsonDict
from arch_fifgarch._utils.type_aliases import Array, Data
from arch_fifgarch.base import wald
from arch_fifgarch.base.matrices import correlation
from arch_fifgarch.models.multivariate.coefficient_map import (
    CovarianceTarget,
)
from arch_fifgarch.models.multivariate.constant_correlation import permutation_test
from arch_fifgarch.models.multivariate.copula import normal_score_derivatives
from arch_fifgarch.models.multivariate.likelihood import MultivariateLikelihood
from arch_fifgarch.models.multivariate.marginal_influence import (
    MarginalInfluence,
    correlation_errors,
    first_step_effect,
    marginal_influence_of,
)
from arch_fifgarch.models.multivariate.marginals import fit_marginal
from arch_fifgarch.models.multivariate.membership import (
    with_listings_renewed,
    with_series,
    without_series,
)
from arch_fifgarch.models.multivariate.recursion import CovarianceFilter
from arch_fifgarch.models.multivariate.result import MultivariateResult
from arch_fifgarch.models.multivariate.standard_errors import (
    Influence,
    StandardErrors,
    influence,
    standard_errors_of,
)
from arch_fifgarch.models.univariate.model_copies import fitted_model, sample_of
from arch_fifgarch.models.univariate.profile_intervals import sandwich_profiles
from arch_fifgarch.optimize.profile import Profile, including

# The most series for which a summary shows the marginals and the correlations.
_MAX_SUMMARY_SERIES = 8


def _refitted(fixed: Any, label: str) -> Any:
    """Re-estimate a marginal whose result has only its parameters."""
    sample = sample_of(fitted_model(fixed))
    window = slice(sample.first, sample.stop)
    return fit_marginal(copy(fixed.model), label, window, None, False)


class CorrelationResult(MultivariateResult):
    """The :class:`MultivariateResult` of a :class:`CCC` or a :class:`DCC`.

    These are estimated in two steps: a univariate model of each series, its *marginal*,
    and then the correlations of the standardized residuals. This class adds the
    marginals' results, the long-run correlations and a test that they are constant. Its
    sandwich standard errors allow for the first step: each period's influence on the
    second step's estimates includes its effect through the marginals' estimates.
    """

    _transient: ClassVar[tuple[str, ...]] = (
        *MultivariateResult._transient,
        "_z",
        "_marginal_influences",
        "_marginal_fits",
    )

    # The target, once series have joined or left. Otherwise it is the sample's.
    _target: tuple[Array, ...] | None = None

    def _filter_afresh(self) -> CovarianceFilter:
        target = self._target and CovarianceTarget(*self._target)
        return self.model.filtered(self._params, self._refit_window, target)  # type: ignore[no-any-return]

    def with_model(self, model: Any, params: Array, target: CovarianceTarget) -> Self:
        """The result of other series on the same dates, with a given target."""
        result = type(self)(model, params, self.window, validate=False)
        result.reach, result._target = self.reach, tuple(target)
        result.convergence_flag = self.convergence_flag
        if self.scenario_returns is not None:
            result.scenario_returns = model.y.iloc[self.real_reach :]
        if (fits := vars(self).get("marginals")) and set(model.columns) <= set(fits):
            vars(result)["marginals"] = {name: fits[name] for name in model.columns}
        return result

    def add_series(self, returns: Data, vol: Any = None, *, proxy: Any = None) -> Self:
        """
        Add series to the model, without estimating anything else again.

        Parameters
        ----------
        returns : Series or DataFrame
            The new series' returns, with their names and dates. Those after the
            model's last date are left for :meth:`~MultivariateResult.update`.
        vol : str, process or model, optional
            Their marginal, as in :class:`CCC`. By default it is the model's most common
            one. With a proxy it is the proxy's, and for daily returns
            ``FIFGARCH(prior="daily")`` if that has no prior.
        proxy : label, or dict of them by new series, optional
            A series of the model that a new listing resembles, such as a stock of the
            same industry and size. It is needed with under 100 returns. The listing
            starts with the proxy's volatility and correlations, and its own returns
            take over, at each :meth:`~MultivariateResult.update`. See :attr:`proxies`.

        Returns
        -------
        CorrelationResult
            A new result, with the new series last and without standard errors.
        """
        return with_series(self, returns, vol, proxy)  # type: ignore[no-any-return]

    def _after_update(self) -> Self:
        return with_listings_renewed(self) if self.model.proxies else self

    def drop_series(self, names: Hashable | Sequence[Hashable]) -> Self:
        """The result without some series; the others' estimates stay as they are."""
        return without_series(self, names)  # type: ignore[no-any-return]

    @property
    def proxies(self) -> pd.DataFrame:
        """The series whose risk rests on a proxy, from :meth:`add_series`.

        Each has its ``proxy``, the ``scale`` of its volatility over the proxy's, and
        the number ``nobs`` of its own returns. A refit does without the proxy once
        there are 250.
        """
        names = dict(zip(self.model.labels, self.columns, strict=True))
        rows = [
            (names[proxy], scale, self.model.y[names[label]].iloc[: self.reach].count())
            for label, (proxy, scale) in self.model.proxies.items()
        ]
        index = pd.Index([names[k] for k in self.model.proxies], tupleize_cols=False)
        return pd.DataFrame(rows, index, ["proxy", "scale", "nobs"])

    def _labelled_contributions(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.join(self.proxies["proxy"]) if self.model.proxies else table

    def _estimates_to_dict(self) -> JsonDict:
        target = {"target": self._target} if self._target else {}
        return super()._estimates_to_dict() | target

    def _validate(self) -> None:
        self.marginals, self._filtered  # noqa: B018

    @cached_property
    def marginals(self) -> dict[Any, Any]:
        """Each series' univariate result, on its dates in the estimation sample."""
        return self.model.fixed(self._params, self.window)  # type: ignore[no-any-return]

    def with_cached_steps(
        self, marginals: dict[Any, Any], surface: MultivariateLikelihood
    ) -> Self:
        """Cache the marginal results and second-step likelihood that a fit computed."""
        vars(self).update(marginals=marginals, _likelihood=surface, _z=surface.y)
        return self

    @cached_property
    def _z(self) -> Array:
        z = self.model.standardized(self.marginals.values(), self.window)
        return self.model.second_step_data(z, self.model.parts(self._params)[0])  # type: ignore[no-any-return]

    @property
    def correlation(self) -> pd.DataFrame:
        """The constant correlations, or the long-run ones to which a DCC reverts."""
        filtered = self._filtered
        matrix = correlation(filtered.layout.unpack(filtered.first))
        return pd.DataFrame(matrix, self.columns, self.columns)

    @property
    def correlation_std_err(self) -> pd.DataFrame:
        """A CCC's standard errors, allowing for the first step.

        They are NaN under shrinkage or a t copula.
        """
        errors: Any = np.nan
        is_sample_estimate = not (
            self.persistence
            or self.model.is_shrunk(self.nobs)
            or self.model.copula == "t"
        )
        if is_sample_estimate and self.optimization_result is not None:
            errors = correlation_errors(self._marginal_influences, self._z)
        return pd.DataFrame(errors, self.columns, self.columns)

    def constant_correlation_test(self, lags: int = 5, seed: int = 0) -> pd.Series:
        """
        A permutation test that the correlations are constant.

        It needs only the marginals, so a CCC and a DCC give the same answer.

        Parameters
        ----------
        lags : int, default 5
            The number of autocovariances of the residuals' cross products to test.
        seed : int, default 0
            The seed of the 499 permutations of the periods that give the p-value.

        Returns
        -------
        Series
            The ``statistic``, whose mean under the null is `lags`, and its ``pvalue``.
        """
        lags = check_int("lags", lags, lower=1, upper=max(self.nobs // 10, 1))
        if self.nobs < 2 * len(self.columns):
            raise ValueError(
                f"this test needs two dates for each of {len(self.columns)} series; "
                f"got {self.nobs}"
            )
        statistic, pvalue = permutation_test(
            self._z, lags, check_int("seed", seed, lower=0)
        )
        return pd.Series({"statistic": statistic, "pvalue": pvalue})

    @property
    def _simulate_kwargs(self) -> dict[str, Any]:
        return {"correlation": self.correlation}

    @property
    def _num_marginal_params(self) -> int:
        """The number of the marginals' parameters."""
        return int(self.model.marginal_ends[-1])

    @property
    def _optimized_names(self) -> list[str]:
        return list(self.params.index[self._num_marginal_params :])

    @cached_property
    def _likelihood(self) -> MultivariateLikelihood:
        return self.model.second_step(self._z)  # type: ignore[no-any-return]

    @cached_property
    @np.errstate(all="ignore")
    def _marginal_influences(self) -> list[MarginalInfluence]:
        params, observed = self.model.parts(self._params)[0], np.isfinite(self._z).T
        fits = self.marginals.values()
        influences = list(map(marginal_influence_of, fits, params, observed))
        if (copula := self.model.copula_at(params)) is None:
            return influences
        each = (
            influences,
            copula.marginals,
            self.model.standardized(fits, self.window).T,
        )
        return [
            marginal._replace(d_z=normal_score_derivatives(shocks, z, marginal.d_z))
            for marginal, shocks, z in zip(*each, strict=True)
        ]

    @cached_property
    def _influence(self) -> Influence:
        return influence(
            self._likelihood,
            self._point,
            partial(first_step_effect, self._marginal_influences),
        )

    def _influence_rows(self) -> Array:
        return np.vstack(
            [
                *(marginal.influence for marginal in self._marginal_influences),
                self._influence.rows,
            ]
        )

    def _compute_errors(self) -> StandardErrors:
        variances = np.concatenate(
            [np.diag(marginal.covariance) for marginal in self._marginal_influences]
        )
        known = np.sqrt(np.where(variances > 0, variances, np.nan))
        ignored = list(
            compress(
                self.model.labels, (s.has_outliers for s in self._marginal_influences)
            )
        )
        return replace(
            standard_errors_of(self._influence, self._influence_rows(), known),
            ignored=ignored,
        )

    def _check_wald_ratios(self) -> wald.WaldDiagnostic:
        if self.convergence_flag:
            return wald.WaldDiagnostic(list(self.params.index), wald.UNCONVERGED)
        return super()._check_wald_ratios()

    @cached_property
    def _marginal_fits(self) -> dict[str, Any]:
        """The marginals' fits by label, redone if JSON stored only parameters."""
        results = self.marginals.values()
        return {
            label: result if hasattr(result, "std_err") else _refitted(result, label)
            for label, result in zip(self.model.labels, results, strict=True)
        }

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        """The second step's likelihood profiles, if needed and quick to compute."""
        names, output = self._optimized_names, self.optimization_result
        is_needed = set(names) & set(self._wald_diagnostic.names)
        if (
            not (output and is_needed)
            or output["fragility"]
            or len(self.columns) > _MAX_SUMMARY_SERIES
        ):
            return {}
        other_maxima = self.peaks[names].to_numpy(dtype=float)[1:]
        maxima = [self._point, *map(self._likelihood.point, other_maxima)]
        variances = self._errors.std_err[self._num_marginal_params :] ** 2
        return sandwich_profiles(self._likelihood, maxima, names, variances)

    def _is_ruled_out(self, name: str) -> bool:
        marginal, local_name = self._marginal_of(name)
        return super()._is_ruled_out(name) or local_name in getattr(
            marginal, "unsound", ()
        )

    def _marginal_of(self, name: str) -> tuple[Any, str]:
        """The marginal fit to which a parameter belongs, if any, and its name there."""
        if name in self._optimized_names or self.optimization_result is None:
            return None, name
        series = bisect(self.model.marginal_ends, list(self.params.index).index(name))
        label = self.model.labels[series]
        return self._marginal_fits[label], name.removeprefix(f"{label}.")

    def _profile(self, name: str) -> Profile | None:
        if self.convergence_flag:
            return None
        marginal, local_name = self._marginal_of(name)
        if not isinstance(marginal, wald.WaldMixin):
            return self._profiles.get(name) if marginal is None else None
        profile = wald.profile_of(marginal, local_name)
        return profile and including(profile, self.params[name])

    @property
    def _summary_names(self) -> list[str]:
        return (
            self._optimized_names
            if len(self.columns) > _MAX_SUMMARY_SERIES
            else super()._summary_names
        )

    def _tables(self) -> list[SimpleTable]:
        table, labels = self._estimates(names=self._summary_names), self.model.labels
        if len(labels) > _MAX_SUMMARY_SERIES:
            return [table] if self._optimized_names else []
        cells = self.correlation.map("{:.3f}".format)
        if (errors := self.correlation_std_err).notna().all(axis=None):
            cells += errors.map(lambda error: f" ({error:.3f})" if error else "")
        title = "Long-run correlations" if self.persistence else "Correlations"
        return [table, SimpleTable(cells.to_numpy().tolist(), labels, labels, title)]

    def _notes(self) -> list[str]:
        model, fitted = self.model, self.optimization_result is not None
        notes = []
        if fitted and (ignored := ", ".join(self._errors.ignored)):
            notes.append(
                f"The errors allow for the first step, except for that of {ignored}, "
                "whose residuals are too nonlinear in the parameters."
            )
        elif fitted:
            notes.append("The errors allow for the first step.")
        if fitted and model.composite:
            notes.append("The second step maximised a composite likelihood of pairs.")
        if self._target:
            notes.append("Series have joined or left since the estimation.")
        notes += [
            f"{name} has {row.nobs} returns of its own, and the proxy {row.proxy}."
            for name, row in self.proxies.iterrows()
        ]
        if model.is_shrunk(self.nobs):
            notes.append("The target is shrunk.")
        if len(self.columns) > _MAX_SUMMARY_SERIES:
            notes.append("For each series' own estimates, see .marginals.")
        counts = np.isfinite(self._filtered.resids[: self.nobs]).sum(axis=0)
        if counts.min() < self.nobs:
            notes.append(
                f"Each series uses its own dates: from {counts.min()} for "
                f"{model.labels[counts.argmin()]} to {counts.max()} for "
                f"{model.labels[counts.argmax()]}."
            )
        return notes + super()._notes()
