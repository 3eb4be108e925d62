"""Value at risk and expected and median shortfall, from a distribution or draws.

For a return r with quantile function Q, and a long position at the level p,

    value at risk      = -Q(p),
    expected shortfall = -E[r | r <= Q(p)],
    median shortfall   = -Q(p / 2).

A short position uses -r in place of r. One period ahead, the method "distribution" is
exact, and "historical" uses every past standardized residual. Further ahead, both
estimate the measures from simulated cumulative returns, whose shocks are drawn from the
fitted distribution or from those residuals. The distributions and draws come from a
`RiskForecaster` (``base/forecaster.py``), for each forecast origin.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from arch.utility._validation import check_float

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Positions
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.forecaster import Forecaster, ForecastOptions, RiskForecaster
from arch_fifgarch.base.position import Position
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.exceptions import DataWarning, SimulationWarning

Levels: TypeAlias = float | Sequence[float] | Array

METHODS = ("auto", "distribution", "historical")
MEASURES = ["value_at_risk", "expected_shortfall", "median_shortfall"]
COLUMNS = MEASURES + [f"{name}_std_err" for name in MEASURES]
_SHORTFALL = COLUMNS.index("expected_shortfall")
_SHORTFALL_ERROR = COLUMNS.index("expected_shortfall_std_err")
# The sets of draws whose tails are in memory together.
_SETS_AT_ONCE = 64


def check_level(level: object) -> float:
    """Validate a VaR level, which is the probability of a breach."""
    value = check_float("level", level, lower=0, upper=1, inclusive="neither")
    if value > 0.5:
        raise ValueError(
            f"level is the probability of a breach, so it must be at most 0.5; got "
            f"{value:g}. Did you mean {1 - value:g}? A short position takes "
            'tail="upper".'
        )
    return float(value)


def loss_sign(tail: str) -> float:
    """The sign that turns a return into a loss: -1 for the lower tail (long)."""
    return 1.0 if check_choice("tail", tail, ("lower", "upper")) == "upper" else -1.0


def warn_of_few_paths(share: float, paths: int) -> None:
    """Warn if a tail of probability `share` holds less than one simulated path."""
    if share * paths < 1 - 1e-9:
        warn(
            f"A tail of {share:g} is beyond the worst of {paths} paths, so it is "
            "understated. Raise simulations.",
            SimulationWarning,
        )


def standard_tail(shocks: Innovations, level: float, sign: float = -1.0) -> Array:
    """The shocks' quantile at a tail's `level`, and their mean and median beyond it."""
    distribution, params = shocks.distribution, shocks.params
    probs = [p if sign < 0 else 1 - p for p in (level, level / 2)]
    quantile, median = shocks.ppf(np.array(probs)).tolist()
    # The shocks have mean zero, so E[z; z > q] = -E[z; z < q].
    tail_moment = -sign * distribution.partial_moment(1, quantile, params)
    return np.array([quantile, tail_moment / level, median])


class RiskOptions(NamedTuple):
    """The risk measures that a user asked for, and the methods that compute them.

    A *table* is (levels, 6): the three `MEASURES` as losses, then their Monte Carlo
    errors, as in `COLUMNS`.
    """

    levels: tuple[float, ...]
    method: str
    # What turns a return into a loss: -1 for the lower tail, and 1 for the upper.
    sign: float
    # Whether the user gave one number, and wants no labels for the levels.
    single: bool
    # Whether the expected shortfall is infinite.
    is_infinite: bool = False
    # If given, the measures are of its profit, and not of the log return.
    position: Position | None = None

    @classmethod
    def of(
        cls, level: Levels, method: str, tail: str, position: Position | None = None
    ) -> Self:
        """Validate the user's arguments."""
        single = not pd.api.types.is_list_like(level)
        given = np.asarray(level, dtype=object).ravel()
        levels = tuple(map(check_level, [level] if single else given))
        if not levels or len(set(levels)) < len(levels):
            raise ValueError(f"level must have distinct values; got {list(levels)}")
        method = check_choice("method", method, METHODS)
        return cls(levels, method, loss_sign(tail), single, position=position)

    def rescaled(self, scale: float) -> Self:
        """The options for a model of the returns times `scale`."""
        return self._replace(position=self.position and self.position.rescaled(scale))

    @property
    def is_historical(self) -> bool:
        return self.method == "historical"

    def with_auto_resolved(
        self, has_moment: Callable[[int], bool], horizon: int
    ) -> Self:
        """Resolve "auto", given which moments multi-step returns have.

        A mean of draws is reliable only if they have a variance. Resampled residuals
        always do, so "auto" falls back on them.
        """
        if horizon == 1 or self.is_historical:
            return self
        if self.method == "distribution":
            return self._replace(is_infinite=not (self.position or has_moment(1)))
        return self._replace(method="distribution" if has_moment(2) else "historical")

    def warn_if_beyond(
        self, count: int, options: ForecastOptions | None = None
    ) -> None:
        """Warn of a level too small for `count` residuals, or for the paths."""
        level = min(self.levels)
        if options and options.horizon > 1:
            warn_of_few_paths(level, options.simulations)
        if self.is_historical and level * count < 1:
            warn(
                f"A level of {level:g} is beyond the worst of {count} residuals, so "
                'its risk is understated. Use method="distribution".',
                DataWarning,
            )

    def of_shocks(self, shocks: Innovations) -> Array:
        """The exact table for a return that is one standardized shock."""
        tails = [standard_tail(shocks, level, self.sign) for level in self.levels]
        losses = self.sign * np.array(tails)
        return np.hstack((losses, np.zeros_like(losses)))

    def of_next_shock(self, shocks: Innovations, previous: Array) -> Array:
        """The table of the next shock; one for each `previous` if the shape varies."""
        if not shocks.is_time_varying:
            return self.of_shocks(shocks)
        return np.array([self.of_shocks(each) for each in shocks.given(previous)])

    def _of_ordered(self, gains: Array, counts: Positions) -> Array:
        """Tables, (sets, levels, 6), as in `_lower_tails`."""
        tables = np.stack([_lower_tails(gains, counts, p) for p in self.levels], axis=1)
        if self.is_infinite:
            tables[..., _SHORTFALL] += np.inf
            tables[..., _SHORTFALL_ERROR] = np.nan
        return tables

    def _tail_of(self, ordered: Array, count: int) -> Array:
        """The lowest of sorted gains that the table of `count` or fewer draws reads."""
        level = max(self.levels)
        last = min(int(level * count + np.sqrt(level * count)) + 2, len(ordered) - 1)
        if np.isnan(ordered[-1]):  # NaN is sorted last
            return ordered[-1:].copy()
        return ordered[: ordered.searchsorted(ordered[last], "right")].copy()

    def of_each(self, sets: Iterable[Array]) -> Array:
        """Tables, (sets, levels, 6), estimated from each set of draws of a return."""
        tables, remaining = list[Array](), iter(sets)
        while True:
            tails, counts = [], []
            for draws in islice(remaining, _SETS_AT_ONCE):
                ordered = np.sort(draws if self.sign < 0 else -draws)
                tails.append(self._tail_of(ordered, len(draws)))
                counts.append(len(draws))
            if not tails:
                return np.concatenate(tables)
            gains = np.full((len(tails), max(map(len, tails))), np.inf)
            for row, tail in zip(gains, tails, strict=True):
                row[: len(tail)] = tail
            tables.append(self._of_ordered(gains, np.array(counts)))

    def of_draws(self, draws: Array) -> Array:
        """The table estimated from draws of a return."""
        return np.asarray(self.of_each([draws])[0])

    def of_expanding(self, values: Array, origins: int) -> Array:
        """The table of all the `values` up to each of the last `origins` of them.

        Only the tail of the earlier values is kept in order, so the time for an origin
        hardly grows with their number.
        """
        gains, tables = -self.sign * values, []
        first = len(gains) - origins
        tail = np.sort(gains[:first])
        for start in range(first, len(gains), _SETS_AT_ONCE):
            new = gains[start : start + _SETS_AT_ONCE]
            counts = start + 1 + np.arange(len(new))
            rows = np.where(np.tri(len(new), dtype=bool), new, np.inf)
            if start:
                earlier = np.tile(self._tail_of(tail, counts[-1]), (len(new), 1))
                rows = np.hstack((earlier, rows))
            rows.sort(kind="stable")  # which is quick where most are in order
            rows[np.isnan(rows[:, -1])] = np.nan
            tables.append(self._of_ordered(rows, counts))
            tail = np.sort(np.append(tail, new), kind="stable")
            tail = self._tail_of(tail, len(gains))
        return np.concatenate(tables)

    def _error_terms(self, draws: Array, table: Array) -> Array:
        """Each draw's first-order part in the errors of its table, (levels, 3, draws).

        A quantile's is proportional to whether the draw is beyond it, and the
        shortfall's to how far it is beyond the value at risk.
        """
        excess = self.sign * draws - table[:, :1]
        beyond_median = self.sign * draws > table[:, 2:3]
        terms = np.stack((excess > 0, np.maximum(excess, 0), beyond_median), axis=1)
        terms = terms - terms.mean(axis=2, keepdims=True)
        lengths = np.maximum(np.linalg.norm(terms, axis=2), 1e-300)
        return np.asarray(terms * (table[:, len(MEASURES) :] / lengths)[..., None])

    def with_control_variate(
        self, draws: Array, controls: Array, exact: Array
    ) -> Array:
        """The table of `draws`, less the sampling error that `controls` show.

        Those are draws of a similar return from the same random numbers, whose `exact`
        table is known.
        """
        table, control_table = self.of_draws(draws), self.of_draws(controls)
        terms = self._error_terms(draws, table) - self._error_terms(
            controls, control_table
        )
        table[:, len(MEASURES) :] = np.linalg.norm(terms, axis=2)
        table[:, : len(MEASURES)] += (exact - control_table)[:, : len(MEASURES)]
        return table

    def exact(self, losses: Callable[[float, float], Array]) -> Array:
        """Tables without Monte Carlo error, (origins, levels, 6).

        ``losses(level, sign)`` gives the three measures, (origins, 3).
        """
        measures = np.stack([losses(level, self.sign) for level in self.levels], axis=1)
        return np.concatenate((measures, 0 * measures), axis=2)

    def scaled(self, table: Array, mean: Array, sigma: Array) -> Array:
        """Tables of mean + sigma z, (origins, levels, 6), from the `table` of z."""
        tables: Array = sigma[:, None, None] * table
        tables[..., : len(MEASURES)] += self.sign * mean[:, None, None]
        tables[np.isnan(mean)] = np.nan
        return tables

    def _one_step(self, forecaster: RiskForecaster) -> Array:
        """The tables of the return after each origin, (origins, levels, 6)."""
        if not self.is_historical:
            return forecaster.one_step_risk(self)
        tables = forecaster.historical_risk(self)
        tables[..., len(MEASURES) :] *= 0  # nothing was drawn at random
        return tables

    def _of_sums(self, forecaster: RiskForecaster, sums: Iterable[Array]) -> Array:
        """A table for each set of draws of a multi-step return."""
        tables = self.of_each(sums)
        if not (self.is_historical or forecaster.has_variance):
            tables[..., _SHORTFALL_ERROR] = np.nan
        return tables

    def by_origin(self, forecaster: RiskForecaster) -> Array:
        """The table of each of a forecaster's origins, flat: (origins, levels * 6)."""
        if self.position:
            forecaster = forecaster.of_position(self.position)
        if (horizon := forecaster.options.horizon) == 1:
            tables = self._one_step(forecaster)
        else:
            risk = self.with_auto_resolved(forecaster.has_moment, horizon)
            tables = risk._of_sums(forecaster, forecaster.returns(risk.is_historical))
        return tables.reshape(len(tables), -1)

    def by_horizon(self, forecaster: Forecaster) -> Array:
        """Tables of cumulative returns from one origin, (horizon, levels, 6)."""
        first = self._one_step(forecaster)
        if (horizon := forecaster.options.horizon) == 1:
            return first
        risk = self.with_auto_resolved(forecaster.has_moment, horizon)
        sums = forecaster.cumulative_returns(risk.is_historical)
        return np.concatenate((first, risk._of_sums(forecaster, sums[1:])))

    def table(self, row: Array, full: bool) -> pd.Series | pd.DataFrame:
        """Label one origin's table: VaR and expected shortfall, or all if `full`."""
        shown = COLUMNS if full else COLUMNS[:2]
        if self.single:
            return pd.Series(row[0], COLUMNS)[shown]
        levels = pd.Index(self.levels, name="level")
        return pd.DataFrame(row.reshape(len(levels), -1), levels, COLUMNS)[shown]

    def frame(self, tables: Array, index: pd.Index, names: list[str]) -> pd.DataFrame:
        """The columns `names` of each date's table, labelled by level if several."""
        values = tables[..., [COLUMNS.index(name) for name in names]]
        columns = pd.MultiIndex.from_product(
            [names, self.levels], names=[None, "level"]
        )
        rows = values.transpose(0, 2, 1).reshape(len(index), -1)
        return pd.DataFrame(rows, index, names if self.single else columns)


@np.errstate(all="ignore")
def _lower_tails(ordered: Array, counts: Positions, level: float) -> Array:
    """One level's row of a table for each set of draws, (sets, 6).

    A row of `ordered` has the lowest of a set's `counts` draws in increasing order, as
    `_tail_of` gives them, and may be padded with inf. Quantiles are numpy's default.
    """
    sizes, shares = counts[:, None], np.array([level, level / 2])
    # The share of draws below a quantile is binomial. The quantile's standard error is
    # half the distance between those one binomial error to either side.
    steps = np.multiply.outer([0, -1, 1], np.sqrt(shares * (1 - shares) / sizes))
    positions = np.clip(shares + steps, 0, 1) * (sizes - 1)
    rows, last = np.arange(len(ordered))[:, None], ordered.shape[1] - 1
    below, above = (
        ordered[rows, np.minimum(nearest(positions).astype(np.intp), last)]
        for nearest in (np.floor, np.ceil)
    )
    quantiles, low, high = below + positions % 1 * (above - below)
    (quantile, median), errors = quantiles.T, (high - low).T / 2
    # The expected shortfall is -quantile + E max(quantile - r, 0) / level, and to first
    # order only that mean adds to its error.
    gaps = quantile[:, None] - ordered
    excess = np.maximum(gaps, 0)
    total, squares = excess.sum(axis=1), np.einsum("ij,ij->i", excess, excess)
    shortfall = total / (gaps >= 0).sum(axis=1) - quantile
    error = np.sqrt((squares - total**2 / counts) / counts / (counts - 1)) / level
    table = np.array([-quantile, shortfall, -median, errors[0], error, errors[1]]).T
    table[np.isnan(ordered[:, 0])] = np.nan
    return table
