"""Start and refine a mixture on a subsample that has no classes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._families import DISTANCE, SKEW_NORMAL, TAIL, Family, resolve
from ..._families.holes import Marginals
from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..likelihoods.tail import FreeTail
from .categorical import CategoricalBlock
from .k_means import bisecting_k_means, fingerprint, seeded_k_means
from .loop import Mixture
from .numeric import Moments, NumericBlock
from .subsample import Subsample

# This ν stands in for any heavy tail. It downweights gross outliers, and little else.
ROBUST_NU = 8.0
# Each scale matrix is pulled towards the pooled one as by this many extra rows, so that
# it cannot collapse.
BORROWED_ROWS = 1.0
# Until a shrinkage is chosen, it is this factor times the number of means per row.
_FIRST_SHRINKAGE = 0.1
_STEPS, _CLUSTERING_STEPS = 4, 20
# The number of clusterings that need no random numbers.
FIXED_STARTS = 2
# A step that changes the log-likelihood by fewer nats a row than this is the last.
_TOL = 1e-3


def student(nu: float) -> Family:
    """Return the skew-t family, or the skew-normal for an infinite ν."""
    return resolve("SNI", "t", nu, None)[0]


def approximating(family: Family) -> Family:
    """Return the family in which EM approximates any other."""
    return student(ROBUST_NU) if family.radial.parameters else SKEW_NORMAL


def first_shrinkage(subsample: Subsample, n_laws: int) -> float:
    """Return a shrinkage that is safe before any was chosen."""
    n_means = n_laws * subsample.values.shape[1]
    n_rows = subsample.size * subsample.paired_share
    return min(_FIRST_SHRINKAGE * n_means / n_rows, 0.5)


class Expectations(NamedTuple):
    """The E-step on all rows."""

    log_densities: Array
    shares: Array  # (components, rows), as are the precisions
    precisions: Array
    values: Array  # with the hidden cells at their means
    hidden_scatters: Any  # the hidden cells' variance in each component's scatter


def expectations(mixture: Mixture, rows: Subsample) -> Expectations:
    """Gather the E-step of a mixture whose classes have equally many components."""
    values, logs = rows.values.copy(), np.empty(len(rows.values))
    count = len(mixture.counts) // len(mixture.parts)
    shares, precisions = np.empty((2, count, len(logs)))
    hidden: Any = 0.0
    for code, places, (piece, (numeric, *_), *found) in mixture.e_steps(rows):
        logs[places], shares[:, places] = found
        precisions[:, places] = numeric.precisions
        if piece.holes:
            coefficients = mixture.blocks[0].moments.coefficients[mixture.parts[code]]
            fills = piece.design @ coefficients + numeric.cells.offsets
            means = np.einsum("kn,kni->ni", shares[:, places], fills)
            np.copyto(values[places], means, where=piece.holes.mask)
            hidden += numeric.cells.hidden.total(shares[:, places] * piece.weights)
    pulls = np.maximum((shares * precisions) @ rows.weights, 1e-300)
    return Expectations(logs, shares, precisions, values, hidden / pulls[:, None, None])


@dataclass(frozen=True)
class SubsampleFit:
    """A mixture, and the rows that it is fitted to."""

    subsample: Subsample
    mixture: Mixture

    @classmethod
    def single(cls, subsample: Subsample, family: Family) -> "SubsampleFit":
        """Fit one symmetric law, from the medians and spreads of the columns."""
        counts, dim = np.array([subsample.size]), subsample.values.shape[1]
        origin = np.zeros((1, subsample.design.shape[1], dim))
        shrinkage = subsample.shrinkage(first_shrinkage(subsample, 1))
        moments = Moments(counts, origin, np.eye(dim)[None])
        numeric = NumericBlock(family, moments, shrinkage, BORROWED_ROWS)
        blocks = [numeric, *CategoricalBlock.starts(subsample)]
        fit = cls(subsample, Mixture(blocks, counts, np.zeros(1, int)))
        n_steps = 1 if fit.is_closed else _STEPS
        return cls(subsample, fit.mixture.refined(subsample, n_steps))

    @property
    def numeric(self) -> NumericBlock:
        """The block of the numeric columns."""
        return self.mixture.blocks[0]

    @cached_property
    def expected(self) -> Expectations:
        """The E-step on all rows of the subsample."""
        return expectations(self.mixture, self.subsample)

    @property
    def masses(self) -> Array:
        """The weight of each row in each component."""
        return self.expected.shares * self.subsample.weights

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the standardised rows."""
        return float(self.expected.log_densities @ self.subsample.weights)

    @property
    def first_shrinkage(self) -> float:
        """A shrinkage that is safe before any was chosen."""
        return first_shrinkage(self.subsample, len(self.mixture.counts))

    @property
    def is_closed(self) -> bool:
        """Whether the fit has a closed form: one normal law of complete rows."""
        numeric = self.numeric
        is_normal = not numeric.family.radial.parameters and numeric.shifts is None
        return is_normal and len(self.mixture.counts) == 1 and not self.subsample.holes

    def changed(self, **changes: Any) -> "SubsampleFit":
        """Change fields of the numeric block."""
        return SubsampleFit(self.subsample, self.mixture.with_numeric(**changes))

    def refined(self, amount: float, n_steps: int, tol: float = _TOL) -> "SubsampleFit":
        """Take EM steps under a given amount of shrinkage."""
        rows = self.subsample
        mixture = self.mixture.with_numeric(shrinkage=rows.shrinkage(amount))
        if self.is_closed:
            return SubsampleFit(rows, replace(mixture, n_steps=1, converged=True))
        return SubsampleFit(rows, mixture.refined(rows, n_steps, tol))

    def divided(self, labels: Array, count: int = 0) -> "SubsampleFit":
        """Split one law into components by ``labels``, keeping the rows' precisions."""
        rows, sizes = self.subsample, [count or labels.max() + 1]
        return SubsampleFit(rows, self.mixture.divided(rows, labels, sizes))

    def clustered(
        self,
        count: int,
        seeds: Sequence[int] = (),
        max_iter: int = _CLUSTERING_STEPS,
        tol: float = _TOL,
    ) -> "SubsampleFit":
        """Turn the fit of one law into a fit of at most ``count`` components.

        It is the best of the `FIXED_STARTS`, and of a random start for each seed.
        """
        if count == 1:
            return self
        rows, offsets, fits = self.subsample, self.residuals(0), []
        spreads = np.sqrt(self.numeric.scale_matrices[0][0].diagonal())
        # Whitening shrinks the direction that separates the clusters, so cluster both
        # the standardised and the whitened rows.
        views = [offsets / spreads, offsets @ self.numeric.laws.whitening[0].T]
        views = list(map(rows.with_levels, views))
        starts = [bisecting_k_means(points, rows.weights, count) for points in views]
        for seed, points in zip(seeds, cycle(views), strict=False):
            labels = seeded_k_means(points, rows.weights, min(count, len(points)), seed)
            starts.append(np.unique(labels, return_inverse=True)[1])
        n_steps = min(max_iter, _CLUSTERING_STEPS)
        distinct = {fingerprint(labels): labels for labels in starts[::-1]}
        for start in map(self.divided, reversed(distinct.values())):
            fits.append(start.refined(start.first_shrinkage, n_steps, tol))
        return max(fits, key=lambda fit: fit.log_likelihood)

    def with_best_tail(self, tail: FreeTail) -> "SubsampleFit":
        """Maximise a symmetric fit over its free tail parameters and a common scale."""
        rows, numeric = self.subsample, self.numeric
        if not tail.indices:
            return self
        cells = Marginals(numeric.laws, rows.values, rows.holes)
        kernels = cells.terms_of_laws(0, False).value
        others = np.log(self.expected.shares) - kernels

        def loss(x: Array) -> tuple[float, Array]:
            radial = tail.family_at(numeric.family, x[1:]).radial
            distances = cells.distances / math.exp(x[0])
            kernel = partial(radial.terms, order=1, tail=True)
            terms = rows.holes.terms(kernel, distances)
            mixed, shares = MixtureSum(terms.value + others), rows.weights / rows.size
            logs = mixed.log_density() - cells.dims / 2 * x[0]
            slopes = [-terms.first[DISTANCE] * distances - cells.dims / 2]
            slopes += [terms.first[TAIL + j] for j in tail.indices]
            masses = mixed.posteriors() * shares
            return -logs @ shares, -np.array([np.vdot(masses, s) for s in slopes])

        start, lower, upper, _ = tail.coordinates(numeric.family)
        bounds = [(-3.0, 3.0), *zip(lower, upper, strict=True)]
        x = optimize.minimize(loss, [0.0, *start], jac=True, bounds=bounds, tol=1e-5).x
        scatters = numeric.moments.scatters * math.exp(x[0])
        moments = numeric.moments._replace(scatters=scatters)
        family = tail.family_at(numeric.family, x[1:])
        return self.changed(family=family, moments=moments)

    def skewed(self) -> "SubsampleFit":
        """Let the components be skewed from now on."""
        skewed = self.numeric.skewed()
        return self.changed(moments=skewed.moments, shifts=skewed.shifts)

    def residuals(self, component: int) -> Array:
        """Return the imputed rows minus one component's regression on the design."""
        coefficients = self.numeric.moments.coefficients[component]
        return self.expected.values - self.subsample.design @ coefficients

    def moments(self, values: Array) -> Moments:
        """Return the moments of other complete values, with this E-step's weights."""
        precisions = self.expected.precisions
        return Moments.of(values, self.subsample.design, self.masses, precisions)

    def on(self, values: Array, hidden_scatters: Any) -> "SubsampleFit":
        """Start a fit of the same rows with other ``values``, imputed in any holes."""
        moments = self.moments(values)
        moments.scatters[...] += hidden_scatters
        seen = np.where(self.subsample.holes.mask, math.nan, values)
        rows = replace(self.subsample, values=seen)
        return SubsampleFit(rows, self.mixture.with_numeric(moments=moments))
