"""One series of a book: fitted or moved on, and then forecast."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from arch.univariate import Distribution
from arch.univariate.volatility import VolatilityProcess
from arch.utility.exceptions import ConvergenceWarning

from arch_fifgarch._notices import Notice, in_words
from arch_fifgarch._typing import Array
from arch_fifgarch.data.overlap import beyond
from arch_fifgarch.data.panels import Column
from arch_fifgarch.estimation.doubts import warn_about
from arch_fifgarch.estimation.fixed import FixedResult
from arch_fifgarch.estimation.views import fitted_model, sample_of
from arch_fifgarch.forecasting.blocks import Plan
from arch_fifgarch.forecasting.columns import Recipe, attempt
from arch_fifgarch.forecasting.loading import from_json
from arch_fifgarch.forecasting.plans import warn_of_paths
from arch_fifgarch.forecasting.risk import latest_block, warn_of_shortfall
from arch_fifgarch.forecasting.tail import Tail

Kept: TypeAlias = FixedResult | str | bytes | None


class Entry(NamedTuple):
    """What came of a series."""

    status: str
    message: str
    notices: list[Notice]
    result: Kept
    origin: Any = None
    # Horizons by the fields of `Forecasts`; and horizons by levels by `tail.COLUMNS`.
    moments: Array | None = None
    risk: Array | None = None


@dataclass(frozen=True)
class Night:
    """What is to be done with each series."""

    recipe: Recipe
    plan: Plan
    asked: Tail
    refit: bool
    # Whether results go back to the caller, or "json" for their texts.
    keep: bool | str

    def _opened(self, old: Kept) -> FixedResult:
        found: object = old
        if isinstance(old, (str, bytes)):
            vol, dist = self.recipe.options["vol"], self.recipe.options.get("dist")
            found = from_json(
                old,
                vol=vol if isinstance(vol, VolatilityProcess) else None,
                dist=dist if isinstance(dist, Distribution) else None,
            )
        if not isinstance(found, FixedResult):
            raise TypeError(
                "a result must be from this package's arch_model, or its JSON; got "
                f"{type(found).__name__}"
            )
        return found

    def _moved(self, old: FixedResult, column: Column) -> tuple[FixedResult, bool]:
        """The result after any later returns, and whether the frame reaches it."""
        recipe, sample = self.recipe, sample_of(fitted_model(old))
        later, is_reached = beyond(sample, column.values)
        new = later[recipe.kept(column._replace(values=later), from_first=True)]
        if not len(new):
            return (old.refitted() if self.refit else old), is_reached
        x = recipe.options.get("x") if sample.x else None
        exog = getattr(recipe.options["vol"], "exog", None) if sample.exog else None
        return old.update(recipe.returns(new), x, exog=exog, refit=self.refit), True

    def _current(self, column: Column | None, old: Kept) -> tuple[FixedResult, bool]:
        if column is None:
            return self._opened(old), False
        if old is not None:
            return self._moved(self._opened(old), column)
        result = self.recipe.model(column).fit(disp="off", show_warning=False)
        warn_about(result)
        return result, True

    def _figures(self, result: FixedResult) -> tuple[Any, Array, Array]:
        sample, asked = sample_of(fitted_model(result)), self.asked
        x, exog = ("known" if own else None for own in (sample.x, sample.exog))
        block = latest_block(result, self.plan, x, exog)
        found = block.forecasts()
        risk = asked.by_horizon(block, found.mean[0, 0], found.variance[0, 0])
        block.raise_faults()
        fits, noisy = [result.params.to_numpy()], block.findings.noisy
        warn_of_paths(block.model, fits, self.plan, found.residual_variance, noisy)
        warn_of_shortfall(block.model, fits, self.plan.horizon, asked.method)
        asked.warn_if_beyond(len(block.resids))
        moments = np.vstack(found).T / sample.scale ** np.array([1, 2, 2, 2])
        if not (np.isfinite(moments).all() and np.isfinite(risk[..., :2]).all()):
            raise ValueError("the forecast is not finite")
        return sample.y.index[sample.stop - 1], moments, risk / sample.scale

    def _packed(self, result: Kept) -> Kept:
        if self.keep == "json" and isinstance(result, FixedResult):
            return result.to_json()
        return result if self.keep else None

    def __call__(self, column: Column | None, old: Kept) -> Entry:
        """A series that fails keeps the latest result that it has."""
        current, error, notices = attempt(self._current, column, old)
        kept, unstored, _ = attempt(self._packed, current[0] if current else old)
        if current is None or unstored:
            return Entry("failed", error or unstored, [], kept or old)
        result, is_fresh = current
        figures, error, more = attempt(self._figures, result)
        if figures is None:
            return Entry("failed", error, notices, kept)
        status, message = "ok", in_words(notices + more)
        if getattr(result, "convergence_flag", 0):
            status, message = "not converged", message or "Its fit did not converge."
        if not is_fresh:
            status = "stale"
            message = f"The frame has no return from {figures[0]} on. {message}".strip()
        others = [n for n in notices + more if n.category is not ConvergenceWarning]
        return Entry(status, message, others, kept, *figures)
