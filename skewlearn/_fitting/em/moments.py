"""The moments of clusters of standardised rows, and one step of their EM algorithm."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._families.holes import HiddenCovariances, Holes, ObservedCells
from ..._families.mixing import MixtureSum
from ..._typing import Array

# Variances this small, beside 1 or a column's own, are rounding error.
FLOOR = 1e-10
_CELLS_IN_CACHE = 50_000


def _offsets(values: Array, centres: Array) -> Iterator[tuple[slice, Array]]:
    """Yield the rows' offsets from a few centres at a time, so as to stay in cache."""
    columns, step = (
        np.ascontiguousarray(values.T),
        _CELLS_IN_CACHE // (values.size + 1) + 1,
    )
    for start in range(0, len(centres), step):
        part = slice(start, start + step)
        yield part, columns - centres[part, :, None]


def moment_sums(
    values: Array, centres: Array, masses: Array, precisions: Array
) -> tuple[Array, ...]:
    """Sum what `Moments` needs; the weights are (n_clusters, n_rows)."""
    pulls, (count, dim) = masses * precisions, centres.shape
    first, second = np.empty((count, dim)), np.empty((count, dim, dim))
    for part, offsets in _offsets(values, centres):
        weighted = offsets * pulls[part, None]
        first[part], second[part] = weighted.sum(axis=2), weighted @ offsets.mT
    return masses.sum(axis=1), pulls.sum(axis=1), first, second


class Moments(NamedTuple):
    """The weight, the mean and the scatter matrix of each cluster."""

    counts: Array
    means: Array
    scatters: Array

    @classmethod
    def from_sums(cls, centres: Array, sums: tuple[Array, ...]) -> "Moments":
        """Finish `moment_sums`.

        Dividing by the sum of the precisions, not of the rows, has the same fixed point
        and keeps the scale steady when shrinkage shortens the distances.
        """
        counts, pulls, first, second = sums
        pulls = np.maximum(pulls, 1e-300)
        shifts = first / pulls[:, None]
        scatters = second / pulls[:, None, None] - shifts[:, None] * shifts[..., None]
        return cls(np.maximum(counts, 1e-12), centres + shifts, scatters)

    @classmethod
    def of(cls, values: Array, masses: Array, precisions: Array) -> "Moments":
        """Take the moments of rows in memory."""
        pulls = masses * precisions
        centres = pulls @ values / np.maximum(pulls.sum(axis=1, keepdims=True), 1e-300)
        return cls.from_sums(centres, moment_sums(values, centres, masses, precisions))

    def pooled(self) -> Array:
        """Return the mean scatter matrix."""
        return np.tensordot(self.counts, self.scatters, 1) / self.counts.sum()

    def toward(self, target: Array, n_rows: float) -> Array:
        """Return the scatters as if each cluster had ``n_rows`` more of ``target``."""
        shares = (1.0 - self.counts / (self.counts + n_rows))[:, None, None]
        return self.scatters + shares * (target - self.scatters)


def floored(scales: Array) -> Array:
    """Make a stack of scale matrices safely positive definite, in place."""
    variances = np.einsum("...ii->...i", scales)
    variances += FLOOR * (1.0 + np.abs(variances))
    return scales


class EStep(NamedTuple):
    """The E-step on rows with holes; the first axis runs over the clusters."""

    log_densities: Array  # of the mixture, but for a constant in each row
    shares: Array
    precisions: Array
    values: Array  # with each hidden cell at its conditional mean
    covariances: list[HiddenCovariances]

    def conditional_scatters(self, weights: Array) -> Array:
        """Sum in each cluster the scatter that those means leave out."""
        pairs = zip(self.covariances, self.shares * weights, strict=True)
        return np.array([own.total(masses) for own, masses in pairs])

    def moment_sums(self, centres: Array, weights: Array) -> tuple[Array, ...]:
        """Return the expectation of `moment_sums`."""
        masses, offsets = self.shares * weights, self.values - centres[:, None]
        pulls = masses * self.precisions
        weighted = offsets * pulls[..., None]
        second = weighted.mT @ offsets + self.conditional_scatters(weights)
        return masses.sum(axis=1), pulls.sum(axis=1), weighted.sum(axis=1), second


class StudentMixture(NamedTuple):
    """A mixture of Student's laws; of normal ones, if ``nu`` is infinite."""

    means: Array
    whitenings: Array
    offsets: Array  # log weight + log Jacobian
    nu: float

    @classmethod
    def of(cls, moments: Moments, scales: Array, nu: float) -> "StudentMixture":
        """Give the clusters the scale matrices ``scales``."""
        roots = np.linalg.cholesky(floored(scales))
        log_dets = np.log(np.einsum("kii->ki", roots)).sum(axis=1)
        offsets = np.log(moments.counts / moments.counts.sum()) - log_dets
        return cls(moments.means, np.linalg.inv(roots), offsets, nu)

    def select(self, part: slice) -> "StudentMixture":
        """Keep some clusters."""
        own = self.means[part], self.whitenings[part], self.offsets[part]
        return StudentMixture(*own, self.nu)

    def weigh(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the rows' log-densities but for a constant, shares and precisions."""
        distances = np.empty((len(self.means), len(values)))
        for part, offsets in _offsets(values, self.means):
            z = self.whitenings[part] @ offsets
            distances[part] = np.einsum("kin,kin->kn", z, z)
        kernel, precisions = student(distances, values.shape[1], self.nu)
        mixed = MixtureSum(kernel, self.offsets)
        return mixed.log_density(), mixed.posteriors(), precisions

    def fill(self, values: Array, holes: Holes) -> EStep:
        """Weigh rows by the cells that they have, and complete them."""
        parts = list(observed_cells(values, holes, self.means, self.whitenings))
        distances = np.array([own.distances for own in parts])
        kernel, precisions = student(distances, parts[0].dims, self.nu)
        covariances = [own.hidden for own in parts]
        log_dets = [own.log_dets for own in covariances]
        mixed = MixtureSum(kernel, self.offsets[:, None] + log_dets)
        filled = self.means[:, None] + [own.moves for own in parts]
        np.copyto(filled, values, where=~holes.mask)
        return EStep(
            mixed.log_density(), mixed.posteriors(), precisions, filled, covariances
        )


def observed_cells(
    values: Array, holes: Holes, means: Array, whitenings: Array
) -> Iterator[ObservedCells]:
    """See rows from each cluster's mean; one whitening may serve them all."""
    for k, mean in enumerate(means):
        if k < len(whitenings):
            hidden = HiddenCovariances(whitenings[k], holes)
        offsets = np.where(holes.mask, 0.0, values - mean)
        yield ObservedCells(hidden, offsets @ hidden.whitening.T)


def student(distances: Array, dim: Any, nu: float) -> tuple[Array, Array]:
    """Return Student's log-kernel but for a constant, and each row's precision."""
    if math.isinf(nu):
        return -0.5 * distances, np.ones(distances.shape)
    return -0.5 * (nu + dim) * np.log1p(distances / nu), (nu + dim) / (nu + distances)
