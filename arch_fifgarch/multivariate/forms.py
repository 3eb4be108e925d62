"""How each model's parameters give the weights of the recursion.

A form's *point* is what a search moves, and its *values* are what the user sees. Both
leave out the intercept. Methods that take a `Batch` are analytic in it.
"""

from abc import ABC, abstractmethod
from itertools import product

import numpy as np

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.multivariate.algebra import Layout, root, spectral, whole

# A root that is zero is a saddle, from which no climb would start.
SEED = 1e-5
# How far a matrix may be from definite by rounding alone.
_ROUNDING = 1e-9


def labelled(name: str, *labels: list[str]) -> list[str]:
    """The names of an array's entries."""
    return [f"{name}[{','.join(each)}]" for each in product(*labels)]


def pairs(layout: Layout, labels: list[str], between: str = ",") -> list[str]:
    """The names of a symmetric matrix's."""
    entries = zip(layout.columns, layout.rows, strict=True)
    return [f"{labels[i]}{between}{labels[j]}" for i, j in entries]


def squared(layout: Layout, roots: Batch) -> Batch:
    """The matrices, never indefinite, that have these symmetric roots."""
    return np.asarray((matrix := layout.unpack(roots)) @ matrix)


def is_semidefinite(matrix: Array) -> bool:
    return bool(np.linalg.eigvalsh(matrix).min() >= -_ROUNDING * np.abs(matrix).max())


class Form(ABC):
    """So many `terms`: the news, perhaps the falls, and the memory."""

    # The number of a point's coordinates, and of the parameters that they amount to.
    size: int
    count: int
    # Whether its first start is the simpler form's own model.
    extends = True

    def __init__(self, layout: Layout, asymmetric: bool) -> None:
        self.layout, self.series, self.terms = layout, layout.series, 2 + asymmetric

    @abstractmethod
    def names(self, labels: list[str]) -> list[str]:
        """Those of the values."""

    @abstractmethod
    def weights(self, values: Batch) -> tuple[Batch, Batch | None]:
        """With the basis, as a `Recursion` has them."""

    @abstractmethod
    def rescaled(self, values: Batch, scale: Array) -> Batch:
        """Those of series that are multiplied by `scale`, in their usual spelling."""

    def values(self, points: Batch) -> Batch:
        return points

    def point(self, values: Array) -> Array:
        return values

    @property
    def limits(self) -> Array:
        return np.full((2, self.size), [[-np.inf], [np.inf]])

    def fault(self, values: Array) -> str:
        """The rule that these break, without which a matrix might not be definite."""
        return ""

    def is_on_edge(self, point: Array) -> bool:
        """Whether a matrix that may not be indefinite is singular."""
        return False

    def gauges(self, point: Array) -> Array:
        """Rows along which a point can move and stay the same model."""
        return np.empty((0, self.size))

    def simpler(self) -> "Form | None":
        """The form whose peaks are this one's starts."""
        return None

    @abstractmethod
    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        """Values, given those of the simpler form."""


class Termwise(Form):
    """One whose terms are all written alike."""

    def __init__(self, layout: Layout, asymmetric: bool) -> None:
        super().__init__(layout, asymmetric)
        self.size = self.count = len(self.names([""] * layout.series))

    @property
    def letters(self) -> str:
        return "AGB" if self.terms == 3 else "AB"

    def _each(self, values: Batch, *shape: int) -> Batch:
        return values.reshape(*values.shape[:-1], self.terms, *(shape or (-1,)))

    def _flat(self, terms: Batch) -> Batch:
        return terms.reshape(len(terms), -1)


class Scalar(Termwise):
    """A number for each term."""

    # alpha and beta; the falls take half of the news.
    STARTS = (0.02, 0.95), (0.004, 0.993), (0.05, 0.5)

    def names(self, labels: list[str]) -> list[str]:
        return ["alpha", *["gamma"] * (self.terms == 3), "beta"]

    def weights(self, values: Batch) -> tuple[Batch, None]:
        return values[..., None].repeat(self.layout.size, axis=-1), None

    def rescaled(self, values: Batch, scale: Array) -> Batch:
        return values

    @property
    def limits(self) -> Array:
        return np.full((2, self.size), [[0.0], [1.0]])

    def fault(self, values: Array) -> str:
        named = zip(self.names([]), values, strict=True)
        faults = (f"{k} must not be negative; got {v:g}" for k, v in named if v < 0)
        return next(faults, "")

    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        if self.terms == 2:
            return [np.array(start) for start in self.STARTS]
        return [np.array([alpha / 2, alpha / 2, beta]) for alpha, beta in self.STARTS]


class Constant(Scalar):
    """No weights at all."""

    def names(self, labels: list[str]) -> list[str]:
        return []

    def weights(self, values: Batch) -> tuple[Batch, None]:
        return np.zeros((len(values), 2, self.layout.size), values.dtype), None

    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        return [np.empty(0)]


class Diagonal(Termwise):
    """BEKK's, with diagonal matrices."""

    def names(self, labels: list[str]) -> list[str]:
        return [name for letter in self.letters for name in labelled(letter, labels)]

    def weights(self, values: Batch) -> tuple[Batch, None]:
        terms = self._each(values)
        return terms[..., self.layout.rows] * terms[..., self.layout.columns], None

    def rescaled(self, values: Batch, scale: Array) -> Batch:
        terms = self._each(values)
        return self._flat(terms * np.copysign(1, terms.real.sum(axis=2, keepdims=True)))

    def simpler(self) -> Form:
        return Scalar(self.layout, self.terms == 3)

    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        assert peak is not None
        usual = [*[0.06 / (self.terms - 1)] * (self.terms - 1), 0.88]
        both = np.maximum(peak, 100 * SEED), np.array(usual)
        return [np.sqrt(each).repeat(self.series) for each in both]


def _folded(layout: Layout, choi: Batch) -> Batch:
    """Weights on entries, from sums of A[i, k] A[j, l] with the axes i, k, j and l."""
    i, j = layout.rows[:, None], layout.columns[:, None]
    k, m = layout.rows, layout.columns
    return np.asarray(choi[..., i, k, j, m] + (k != m) * choi[..., i, m, j, k])


class Full(Termwise):
    """BEKK's A e e' A'."""

    def names(self, labels: list[str]) -> list[str]:
        return [name for k in self.letters for name in labelled(k, labels, labels)]

    def weights(self, values: Batch) -> tuple[Batch, None]:
        terms = self._each(values, self.series, self.series)
        return _folded(self.layout, np.einsum("btik,btjl->btikjl", terms, terms)), None

    def rescaled(self, values: Batch, scale: Array) -> Batch:
        terms = self._each(values, self.series, self.series)
        signs = np.copysign(1, np.einsum("btii->bt", terms.real))[..., None, None]
        return self._flat(terms * signs * scale[:, None] / scale)

    def simpler(self) -> Form:
        return Diagonal(self.layout, self.terms == 3)

    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        assert peak is not None
        unit = np.eye(self.series)
        own = self._each(peak)[..., None] * unit
        # Other peaks treat what the series have in common apart from the rest.
        first = np.linalg.eigh(target)[1][:, -1]
        common, starts = np.outer(first, first), [own]
        for quick, slow in ((common, unit - common), (unit - common, common)):
            news = (0.3 * quick + 0.12 * slow) / np.sqrt(self.terms - 1)
            starts.append(
                np.array([*[news] * (self.terms - 1), 0.9 * quick + 0.98 * slow])
            )
        return [start.ravel() for start in starts]


class DiagonalVech(Termwise):
    """A weight for each entry, from a semidefinite matrix (Ding and Engle, 2001)."""

    def names(self, labels: list[str]) -> list[str]:
        entries = pairs(self.layout, labels)
        return [name for letter in self.letters for name in labelled(letter, entries)]

    def values(self, points: Batch) -> Batch:
        return self._flat(self.layout.pack(squared(self.layout, self._each(points))))

    def point(self, values: Array) -> Array:
        matrices = self.layout.unpack(self._each(values))
        return self.layout.pack(root(matrices, SEED)).ravel()

    def weights(self, values: Batch) -> tuple[Batch, None]:
        return self._each(values), None

    def rescaled(self, values: Batch, scale: Array) -> Batch:
        return values

    def fault(self, values: Array) -> str:
        matrices = self.layout.unpack(self._each(values))
        for letter, matrix in zip(self.letters, matrices, strict=True):
            if not is_semidefinite(matrix):
                return f"{letter} must be positive semidefinite"
        return ""

    def is_on_edge(self, point: Array) -> bool:
        roots = np.linalg.eigvalsh(self.layout.unpack(self._each(point)))
        return bool(np.abs(roots).min() ** 2 < SEED / 10)

    def simpler(self) -> Form:
        return Diagonal(self.layout, self.terms == 3)

    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        assert peak is not None
        own = self.layout.unpack(self.simpler().weights(peak[None])[0][0])
        apart = own * (0.98 + 0.02 * np.eye(self.series))
        return [self.layout.pack(each).ravel() for each in (own, apart)]


class FullVech(Termwise):
    """A weight of each entry on each.

    A search moves the root of a Choi matrix. That makes each term a sum of BEKK's, and
    so keeps every matrix definite. For two series nothing else can (Stelzer, 2008).
    """

    def __init__(self, layout: Layout, asymmetric: bool) -> None:
        super().__init__(layout, asymmetric)
        self._choi = whole(layout.series**2)
        self.size = self.terms * self._choi.size

    def names(self, labels: list[str]) -> list[str]:
        entries = pairs(self.layout, labels, "*")
        return [name for k in self.letters for name in labelled(k, entries, entries)]

    def values(self, points: Batch) -> Batch:
        choi = squared(self._choi, self._each(points))
        axes = choi.reshape(*choi.shape[:2], *[self.series] * 4)
        return self._flat(_folded(self.layout, axes))

    def point(self, values: Array) -> Array:
        """By projections, in turn, on the semidefinite matrices and on these values."""
        layout, shape = self.layout, (self.terms, *[self.series**2] * 2)
        halved = self.weights(values[None])[0][0] / (
            1 + (layout.rows != layout.columns)
        )
        known = layout.unpack(layout.unpack(halved).transpose(0, 2, 3, 1))
        choi = known = known.transpose(0, 3, 1, 4, 2)
        for _ in range(300):
            near = spectral(choi.reshape(shape), lambda own: np.maximum(own, 0))
            free = near.reshape(known.shape)
            choi = known + (free - free.swapaxes(2, 4)) / 2
        return self._choi.pack(root(near, SEED)).ravel()

    def weights(self, values: Batch) -> tuple[Batch, None]:
        return self._each(values, self.layout.size, self.layout.size), None

    def rescaled(self, values: Batch, scale: Array) -> Batch:
        sizes = self.layout.pack(np.outer(scale, scale))
        return self._flat(self.weights(values)[0] * sizes[:, None] / sizes)

    def fault(self, values: Array) -> str:
        directions = np.random.default_rng(0).normal(size=(5000, self.series))
        squares = self.layout.squares(directions)
        terms = self.weights(values[None])[0][0]
        for letter, weights in zip(self.letters, terms, strict=True):
            if not is_semidefinite(self.layout.unpack(squares @ weights.T)):
                return f"{letter} must take every e e' to a semidefinite matrix"
        return ""

    def is_on_edge(self, point: Array) -> bool:
        roots = np.linalg.eigvalsh(self._choi.unpack(self._each(point)))
        return bool(np.abs(roots).min() ** 2 < SEED / 10)

    def simpler(self) -> Form:
        return Full(self.layout, self.terms == 3)

    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        assert peak is not None
        own = self.simpler().weights(peak[None])[0][0]
        apart = 0.98 * own + 0.02 * own * np.diag(self.layout.pack(np.eye(self.series)))
        return [own.ravel(), apart.ravel()]


class Factors(Form):
    """For each factor: its loadings, its weights, and its alpha and beta."""

    # The principal components from which a further factor starts.
    _COMPONENTS, extends = 4, False

    def __init__(self, layout: Layout, factors: int) -> None:
        super().__init__(layout, False)
        self.factors, self.count = factors, 2 * factors * layout.series
        self.size = self.count + 2 * factors

    def names(self, labels: list[str]) -> list[str]:
        return [
            name
            for k in map(str, range(1, self.factors + 1))
            for name in (
                *labelled("lambda", [k], labels),
                *labelled("w", [k], labels),
                *(f"alpha[{k}]", f"beta[{k}]"),
            )
        ]

    def _parts(self, values: Batch) -> list[Batch]:
        each = values.reshape(len(values), self.factors, -1)
        return np.split(each, [self.series, 2 * self.series, -1], axis=2)

    def weights(self, values: Batch) -> tuple[Batch, Batch]:
        loadings, shares, *rates = self._parts(values)
        rows, columns = self.layout.rows, self.layout.columns
        effects = loadings[..., rows] * loadings[..., columns]
        basis = shares[..., rows] * shares[..., columns] * (1 + (rows != columns))
        return np.stack([(effects * rate).mT for rate in rates], axis=1), basis

    def rescaled(self, values: Batch, scale: Array) -> Batch:
        loadings, shares, alpha, beta = self._parts(values)
        own = (loadings * shares).sum(axis=2, keepdims=True)
        total = (shares / scale).sum(axis=2, keepdims=True)
        parts = loadings * scale * total / own, shares / scale / total
        each = np.concatenate((*parts, alpha * own**2, beta * own**2), axis=2)
        sizes = (
            (loadings**2).sum(axis=2) * (shares**2).sum(axis=2) * (alpha + beta)[..., 0]
        )
        return each[:, np.argsort(-sizes[0].real)].reshape(values.shape)

    def values(self, points: Batch) -> Batch:
        """Only the directions of the loadings and of the weights count."""
        *vectors, alpha, beta = self._parts(points)
        units = (own / np.sqrt((own**2).sum(axis=2, keepdims=True)) for own in vectors)
        return np.concatenate((*units, alpha, beta), axis=2).reshape(points.shape)

    def point(self, values: Array) -> Array:
        *vectors, alpha, beta = self._parts(values[None])
        size = np.prod([(own**2).sum(axis=2, keepdims=True) for own in vectors], axis=0)
        found = np.concatenate((*vectors, alpha * size, beta * size), axis=2)
        return np.asarray(self.values(found.reshape(1, -1))[0])

    def gauges(self, point: Array) -> Array:
        places = np.concatenate(self._parts(np.arange(self.size)[None])[:2], axis=1)[0]
        rows = np.zeros((len(places), self.size))
        np.put_along_axis(rows, places, point[places], axis=1)
        return rows

    @property
    def limits(self) -> Array:
        lower = np.tile([*[-np.inf] * 2 * self.series, 0.0, 0.0], self.factors)
        return np.array([lower, np.full(self.size, np.inf)])

    def fault(self, values: Array) -> str:
        negative = (values < self.limits[0]).any()
        return "alpha and beta must not be negative" if negative else ""

    def simpler(self) -> Form | None:
        return Factors(self.layout, self.factors - 1) if self.factors > 1 else None

    def starts(self, peak: Array | None, target: Array) -> list[Array]:
        components = np.linalg.eigh(target)[1].T[::-1]
        earlier = np.empty(0) if peak is None else peak
        return [
            np.r_[earlier, each, each, 0.05, 0.9]
            for each in components[: self._COMPONENTS + self.factors - 1]
        ]
