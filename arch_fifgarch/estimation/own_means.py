"""What the means that arch lacks have in common."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.estimation.laws import Law
from arch_fifgarch.search.mean_equation import MeanEquation

if TYPE_CHECKING:
    from arch.univariate import HARX as _Regression
else:
    _Regression = object


class OwnMean(_Regression):
    """A mixin for one of arch's regressions, whose parameters its own follow."""

    @abstractmethod
    def _own_names(self) -> list[str]:
        """Those of the further parameters."""

    @abstractmethod
    def _law(self, params: Array) -> Law:
        """The mean at these, for any number of regressors."""

    @abstractmethod
    def _equation(self, linear: MeanEquation) -> MeanEquation:
        """What our search takes, from the regression alone."""

    @abstractmethod
    def _arguments(self) -> dict[str, object]:
        """Those of the constructor that arch's own means lack, or read otherwise."""

    def _check(self, params: Array) -> None:
        """Refuse parameters of the mean that are outside its region."""

    def _as_start(self, params: Array) -> Array:
        """All parameters of another sample's fit, as a start on this window."""
        return params

    @property
    def _extra_simulation_params(self) -> int:  # type: ignore[override]
        return len(self._own_names())

    @cached_property
    def num_params(self) -> int:
        """The number of the mean's parameters."""
        return int(self.regressors.shape[1]) + len(self._own_names())

    def _generate_variable_names(self) -> list[str]:
        return super()._generate_variable_names() + self._own_names()

    def _linear(self) -> MeanEquation:
        """The regression alone, on the window."""
        start, none = self._fit_no_arch_normal_errors_params(), np.empty(0)
        bounds, rules = [(-np.inf, np.inf)] * len(start), (np.empty((0, 0)), none)
        y = np.ascontiguousarray(self._fit_y)
        linear = MeanEquation(y, self._fit_regressors, start, bounds, rules)
        centred = self.x is not None and self.x.shape[1] and self.constant
        return linear.centred(np.shape(self.x)[1]) if centred else linear  # type: ignore[arg-type]

    def _fit_no_arch_normal_errors(self, cov_type: Any = "robust") -> Any:
        raise NotImplementedError("this mean has no estimator in closed form")

    def _simulate_mean(
        self,
        parameters: Any,
        x: Any,
        errors: Any,
        initial_value: Any,
        conditional_variance: Any,
    ) -> Any:
        law, lags = self._law(parameters), self._max_lags
        before = np.zeros(lags) + (0.0 if initial_value is None else initial_value)
        parts = law.level(x, len(x))[lags:], errors[lags:], conditional_variance[lags:]
        return np.append(before, law.returns(*parts, before))
