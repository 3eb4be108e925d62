"""The first step of a CCC or DCC: each series' univariate model, on its own dates."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from arch_fifgarch._utils import arch_internals
from arch_fifgarch._utils.arch_internals import MeanModel
from arch_fifgarch._utils.type_aliases import (
    Array,
    Positions,
)
from arch_fifgarch.base.forecaster import ForecastOptions, RefitWindow
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.regressors import Regressors
from arch_fifgarch.distributions.innovations import Innovations, split
from arch_fifgarch.models.multivariate.marginals import (
    MarginalSpecification,
    fit_marginal,
)
from arch_fifgarch.models.multivariate.model import MultivariateModel, R
from arch_fifgarch.models.univariate.forecaster import ArchForecaster
from arch_fifgarch.models.univariate.mean_polynomials import polynomials_of
from arch_fifgarch.models.univariate.model_copies import (
    on_sample,
    process_at,
    sample_of,
)
from arch_fifgarch.models.univariate.rescaling import rescaled_for_params


class MarginalsModel(MultivariateModel[R]):
    """A multivariate model in which each series has a univariate model, its *marginal*.

    `margins` has their specifications (marginals.py), and `_models` their arch models.
    The parameter vector begins with each marginal's parameters. `TwoStepModel`
    (two_step.py) adds the correlations.
    """

    _transient: ClassVar[tuple[str, ...]] = (
        *MultivariateModel._transient,
        "_models",
        "_rows",
        "_backfilled",
        "marginal_ends",
        "hold_back",
    )
    margins: list[MarginalSpecification]
    # By the label of each new listing: its proxy's label, and the factor on the proxy's
    # returns, which stand in for those before its first (membership.py).
    proxies: Mapping[str, tuple[str, float]] = MappingProxyType({})

    @property
    def processes(self) -> list[Any]:
        return [margin.process for margin in self.margins]

    @property
    def needs_complete(self) -> str:
        return "a VAR mean" if self.lags else ""

    def select_series(self, positions: Positions) -> Self:
        """The model of the series at some positions, on the same dates."""
        if np.array_equal(positions, np.arange(len(self.columns))):
            return self
        waiting = None if self.waiting is None else self.waiting.iloc[:, positions]
        subset = self.on(self.returns.iloc[:, positions], self.tables, waiting)
        subset.columns = self.columns[positions]
        subset.labels = [self.labels[i] for i in positions]
        subset.margins = [self.margins[i] for i in positions]
        subset.proxies = {k: v for k, v in self.proxies.items() if k in subset.labels}
        return subset

    def without_proxies(self) -> Self:
        """A copy in which each series has only its own returns."""
        clone = self.on(self.returns, self.tables, self.waiting)
        clone.proxies = {}
        return clone

    @cached_property
    def _backfilled(self) -> pd.DataFrame:
        """The marginals' returns: a new listing's begin with its proxy's, scaled."""
        if not self.proxies:
            return self.returns
        values = self.returns.to_numpy(copy=True)
        for label, (proxy, scale) in self.proxies.items():
            column, source = (values[:, self.labels.index(k)] for k in (label, proxy))
            first = int(np.isfinite(column).argmax())
            column[:first] = scale * source[:first]
        return pd.DataFrame(values, self.returns.index, self.columns)

    @cached_property
    def _rows(self) -> list[Positions]:
        """For each series, the positions of its returns among all the dates."""
        return list(map(np.flatnonzero, self._backfilled.notna().to_numpy().T))

    @cached_property
    def _matched(self) -> dict[str, Regressors]:
        """The regressors by date, filled where no series using them has a return.

        Such a date takes the regressor's next value, which belongs to that series' next
        return.
        """
        filled, observed = {}, self._backfilled.notna().to_numpy()
        for name, regressors in super()._matched.items():
            uses = [
                [k in getattr(m, name) for k in regressors.columns]
                for m in self.margins
            ]
            unused = np.flatnonzero(~(observed @ np.array(uses)).ravel())
            values = regressors.values.copy()
            values.flat[unused] = (
                pd.DataFrame(values).bfill().ffill().to_numpy().flat[unused]
            )
            filled[name] = replace(regressors, values=values)
        return filled

    @cached_property
    def _models(self) -> list[MeanModel]:
        """Each marginal's arch model, on the dates on which its series has returns."""
        model = self
        if self.y is None:  # arch names and lays out its lags only when it has data
            rows = np.random.default_rng(0).normal(size=(500, len(self.columns)))
            model = self.on(pd.DataFrame(rows, columns=self.columns), {}, None)
        y, models = model._backfilled, []
        each = self.margins, self.labels, y.to_numpy().T, model._rows
        for margin, label, values, positions in zip(*each, strict=True):
            dates, regressors = model.dates, model.regressors
            if len(positions) < len(y):
                dates = Dates.of(y.index[positions])
                regressors = {
                    name: table.iloc[positions] for name, table in regressors.items()
                }
            series = pd.Series(values[positions], dates.index, name=label)
            models.append(
                margin.model(Sample(series, dates, 0, len(positions)), **regressors)
            )
        return models

    @cached_property
    def hold_back(self) -> int:
        return max(arch_internals.window_of(model).hold_back for model in self._models)

    @cached_property
    def marginal_ends(self) -> list[int]:
        """The position in the parameter vector at which each marginal's part ends."""
        return list(
            accumulate(len(arch_internals.parameter_names(m)) for m in self._models)
        )

    def parts(self, params: Array) -> tuple[list[Array], Array]:
        """Split into each marginal's parameters, and those of the correlations."""
        *each, rest = np.split(params, self.marginal_ends)
        return each, rest[: len(rest) - (self.dist == "t")]

    def _windows(self, window: slice) -> list[slice]:
        """Each marginal's window among its returns; no residual is in the hold-back."""
        windows = []
        for model, rows in zip(self._models, self._rows, strict=True):
            first = (
                window.start
                + self.hold_back
                - arch_internals.window_of(model).hold_back
            )
            windows.append(slice(*np.searchsorted(rows, (first, window.stop)).tolist()))
        return windows

    def marginal_shocks(self, parts: Sequence[Array]) -> list[Innovations]:
        """Each marginal's own error distribution, given its parameters."""
        pairs = zip(self._models, parts, strict=True)
        return [split(model, part)[2] for model, part in pairs]

    def fit_one_marginal(self, series: int, window: slice) -> Any:
        """Estimate the marginal at one position."""
        model, rows = copy(self._models[series]), self._windows(window)[series]
        return fit_marginal(model, self.labels[series], rows, None, True)

    def fixed(self, params: Array, window: slice) -> dict[Any, Any]:
        """The marginals' results at given parameters."""
        each = self.columns, self._models, self.parts(params)[0], self._windows(window)
        return {
            label: copy(model).fix(part, rows.start, rows.stop)
            for label, model, part, rows in zip(*each, strict=True)
        }

    def _bound_marginals(
        self, params: Array, window: slice
    ) -> list[tuple[MeanModel, Array]]:
        """(model, parameters) of each marginal, bound to its window and rescaled."""
        each = zip(
            self._models, self.parts(params)[0], self._windows(window), strict=True
        )
        bound = []
        for model, part, rows in each:
            sample = sample_of(model).window(rows.start, rows.stop)
            bound.append((rescaled_for_params(model, sample, part), part))
        return bound

    def _filtered_marginal(
        self, series: int, bound: MeanModel, params: Array, stop: int
    ) -> Array:
        """A marginal's residuals and volatilities on all dates before `stop`.

        The result is (2, stop). A date without a return has no residual, and the
        volatility of the next return.
        """
        rows, sample = self._rows[series], sample_of(bound)
        last = int(np.searchsorted(rows, stop)) - 1
        model = on_sample(bound, sample, process_at(bound, params))
        resids, variances, _ = arch_internals.refilter(
            model, params, arch_internals.extend(model, last)[0]
        )
        if not (np.isfinite(variances) & (variances > 0)).all():
            raise ValueError(
                f"the variance of {self.labels[series]} must be positive and finite"
            )
        rows, next_sigma = rows[last + 1 - len(resids) : last + 1], np.nan
        if rows[-1] + 1 < stop and not self.margins[series].exog:
            window = RefitWindow(sample.first, sample.stop - 1, last)
            next_sigma = ArchForecaster(
                bound, params, window, ForecastOptions(1)
            ).next_volatility[-1]
        output, dates = np.full((2, stop), np.nan), np.arange(rows[0], stop)
        output[0, rows] = resids
        output[1, dates] = np.append(np.sqrt(variances), next_sigma)[
            np.searchsorted(rows, dates)
        ]
        return np.asarray(output / model.scale)

    def _marginals_var_matrices(
        self, marginals: list[tuple[MeanModel, Array]]
    ) -> Array:
        """The VAR matrices (lags, k, k), from the marginals' mean coefficients."""
        if not self.lags:
            return np.empty(0)
        coefficients = (
            polynomials_of(model, arch_internals.split_params(model, part)[0]).slopes
            / model.scale
            for model, part in marginals
        )
        return self._var_matrices(np.array(list(coefficients)))

    def _marginal_regressors(
        self, name: str, values: Array | None, names: tuple[str, ...]
    ) -> Array | None:
        """Select a marginal's regressors on the last axis, with zeros for VAR lags."""
        if not names:
            return None
        assert values is not None
        known = list(self.tables.get(name, ()))
        padded = np.concatenate((values, np.zeros((*values.shape[:-1], 1))), axis=-1)
        return padded[..., [known.index(k) if k in known else -1 for k in names]]
