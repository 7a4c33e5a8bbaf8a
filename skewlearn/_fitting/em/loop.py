"""The EM loop, for a mixture whose components are products of blocks of columns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..data.rows import Totals
from .k_means import indicators
from .subsample import Subsample


class EStep(NamedTuple):
    """The E-step of some rows of one class, under that class's components."""

    rows: Subsample
    posteriors: list[Any]  # of each block
    log_densities: Array
    shares: Array


@dataclass(frozen=True)
class Mixture:
    """Components sorted by class. A class has at least one, fitted to its rows alone.

    Each of the ``blocks`` has the parameters of one kind of column, in all components.
    A block's ``posterior`` takes the E-step, its ``maximised`` takes a regularised
    M-step, and its ``take`` selects or repeats components. A posterior has the
    ``log_densities`` of the observed cells, as (components, rows), and its ``sums``
    returns the expected sufficient statistics under each component's row weights.
    """

    blocks: Sequence[Any]  # the `NumericBlock`, then any `CategoricalBlock`
    counts: Array  # the weight in each component
    classes: Array
    log_likelihood: float = -math.inf  # before the last M-step
    n_steps: int = 0  # of the run that ended here
    converged: bool = False  # whether that run met its tolerance

    @cached_property
    def parts(self) -> list[slice]:
        """The components of each class."""
        ends = np.cumsum(np.bincount(self.classes)).tolist()
        return list(map(slice, [0, *ends], ends))

    @cached_property
    def log_shares(self) -> Array:
        """The log of each component's share of its class."""
        totals = np.bincount(self.classes, self.counts)
        return np.log(self.counts / totals[self.classes])

    def by_class(self, joint: Array) -> Array:
        """Sum each class's component densities, given as logs along the first axis."""
        if len(self.parts) == len(self.classes):
            return joint
        return np.array([MixtureSum(joint[part]).log_density() for part in self.parts])

    def with_numeric(self, **changes: Any) -> "Mixture":
        """Change fields of the numeric block."""
        numeric, *others = self.blocks
        return replace(self, blocks=[replace(numeric, **changes), *others])

    def log_priors(self, rows: Subsample) -> Array:
        """Return each component's log-share plus its categorical log-probabilities."""
        logs = self.log_shares[:, None]
        for block in self.blocks[1:]:
            logs = logs + block.posterior(rows, slice(None)).log_densities
        return logs

    def e_steps(self, rows: Subsample) -> Iterator[tuple[int, slice, EStep]]:
        """Yield (class, positions, E-step) for a few rows at a time."""
        for code, places, piece in rows.pieces(len(self.counts) // len(self.parts)):
            part = self.parts[code]
            posteriors = [block.posterior(piece, part) for block in self.blocks]
            logs = sum(posterior.log_densities for posterior in posteriors)
            mixed = MixtureSum(logs, self.log_shares[part])
            step = EStep(piece, posteriors, mixed.log_density(), mixed.posteriors())
            yield code, places, step

    def log_densities(self, rows: Subsample) -> Array:
        """Return the log-density of each row's observed cells, under its class."""
        return np.hstack([step.log_densities for *_, step in self.e_steps(rows)])

    def totals(self, rows: Subsample) -> Totals:
        """Return the sums that `maximised` needs; they add up over blocks of rows."""
        return self._totals(self.e_steps(rows))

    def _totals(self, steps: Iterable[tuple[int, slice, EStep]]) -> Totals:
        total, sums, count = 0.0, list[Array](), len(self.counts)
        for code, _, (rows, posteriors, logs, shares) in steps:
            masses, total = shares * rows.weights, total + logs @ rows.weights
            terms = [masses.sum(axis=1)]
            terms += [posterior.sums(masses) for posterior in posteriors]
            sums = sums or [np.zeros((count, *term.shape[1:])) for term in terms]
            for whole, term in zip(sums, terms, strict=True):
                whole[self.parts[code]] += term
        return Totals((total, *sums))

    def maximised(self, totals: Totals) -> "Mixture":
        """Take the M-step."""
        total, counts, *sums = totals.sums
        counts, pairs = np.maximum(counts, 1e-12), zip(self.blocks, sums, strict=True)
        blocks = [block.maximised(counts, block_sums) for block, block_sums in pairs]
        return Mixture(blocks, counts, self.classes, float(total))

    def refined(self, rows: Subsample, n_steps: int, tol: float = 0.0) -> "Mixture":
        """Take EM steps, until the log-likelihood changes by under ``tol`` a row."""
        mixture, taken, converged = self, 0, False
        while taken < n_steps and not converged:
            before, mixture = mixture, mixture.maximised(mixture.totals(rows))
            change = abs(mixture.log_likelihood - before.log_likelihood)
            taken, converged = taken + 1, taken > 0 and change < tol * rows.size
        return replace(mixture, n_steps=taken, converged=converged)

    def divided(
        self, rows: Subsample, labels: Array, sizes: Sequence[int]
    ) -> "Mixture":
        """Split each class's one component into ``sizes`` components, by ``labels``."""
        classes = self.classes.repeat(sizes)
        blocks = [block.take(classes) for block in self.blocks]
        copies = Mixture(blocks, self.counts[classes], classes)

        def steps() -> Iterator[tuple[int, slice, EStep]]:
            for code, places, step in self.e_steps(rows):
                shares = indicators(labels[places], sizes[code])
                yield code, places, step._replace(shares=shares)

        return copies.maximised(copies._totals(steps()))

    def regrouped(self, rows: Subsample, labels: Array, parents: Array) -> "Mixture":
        """Give each of the ``labels`` a component, which starts as one of ``parents``.

        The mixture must have one class.
        """
        blocks = [block.take(parents) for block in self.blocks]
        copies = Mixture(blocks, self.counts[parents], self.classes[parents])
        steps = (
            (
                code,
                places,
                step._replace(shares=indicators(labels[places], len(parents))),
            )
            for code, places, step in copies.e_steps(rows)
        )
        return copies.maximised(copies._totals(steps))
