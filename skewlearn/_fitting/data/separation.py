"""Censored rows along which the likelihood rises for ever, as in a separated probit.

With z = t·y − x'b, no row's probability falls along a direction (b, t) that moves each
lower end down and each upper end up. Such directions form a cone, in which a linear
programme looks for one that moves some end.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._typing import Array
from .rows import Block, Rows, Totals
from .standardise import centre_and_spread
from .views import gram

# The programme starts with so many rows, and then takes in the ends that contradict it.
_SAMPLE, _ADDED, _ROUNDS = 300, 50, 50
_RANK, _NULL, _SLACK = 1e-12, 1e-9, 1e-6


class Separation(NamedTuple):
    """What the censored rows of a regression leave open."""

    columns: list[int]  # the covariates whose best coefficients are infinite
    has_no_scale: bool = False  # a plane passes through every interval
    is_confounded: bool = False  # the cuts are a linear function of the covariates


@dataclass(frozen=True)
class _Ends:
    """It gives each finite end as a unit vector v, with v'(b, t) ≥ 0 in the cone."""

    origin: Array
    spread: Array  # infinite for a coordinate that is held

    def __call__(self, block: Block) -> tuple[Array, Array]:
        """Return the vectors, and a mask of those whose row has two ends."""
        assert block.bounds is not None
        is_finite = np.isfinite(block.bounds)
        rows, sides = is_finite.nonzero()
        vectors = block.stacked(self.origin)[:, rows]
        vectors[-1] = self.origin[-1] - block.bounds[rows, sides]
        vectors *= (1 - 2 * sides) / self.spread[:, None]
        vectors /= np.maximum(np.linalg.norm(vectors, axis=0), 1e-300)
        return vectors, is_finite[rows, 1 - sides]


def _moments(ends: _Ends, block: Block) -> Totals:
    vectors, is_paired = ends(block)
    scatters = gram(vectors, None), gram(vectors[:, is_paired], None)
    return Totals((*scatters, vectors.sum(axis=1), (~block.is_censored).sum()))


def _contradictions(ends: _Ends, direction: Array, block: Block) -> Totals:
    vectors = ends(block)[0]
    moves = direction @ vectors
    worst = np.argsort(moves)[:_ADDED]
    return Totals((list(vectors.T[worst[moves[worst] < -_SLACK]]),))


def _whitening(scatter: Array) -> Array:
    """Return a basis of the directions that move some end, each as far in all."""
    values, vectors = np.linalg.eigh(scatter)
    kept = values > _RANK * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


def _direction(rows: Rows, ends: _Ends, basis: Array, total: Array) -> Array | None:
    """Return a direction of the cone within the span of ``basis``, if there is one."""
    if not basis.size:
        return None
    basis = basis * np.sqrt(rows.n_stored)  # so that a typical move is about 1
    known = np.vstack([ends(rows.sample(_SAMPLE))[0].T, np.eye(len(basis))[-1]])
    for _ in range(_ROUNDS):
        best = optimize.linprog(
            -total @ basis, -known @ basis, np.zeros(len(known)), bounds=(-1, 1)
        )
        if not (best.success and -best.fun > 0.01):
            return None
        check = partial(_contradictions, ends, basis @ best.x)
        if not (added := rows.total(check).sums[0]):
            return basis @ best.x
        known = np.vstack([known, added])
    return None


def find_separation(rows: Rows, location: Array | None, free_scale: bool) -> Separation:
    """Examine censored rows that have covariates; ``location`` is any fixed one."""
    origin, spread = centre_and_spread(rows.sample(_SAMPLE), location is None)
    if location is not None:
        origin[-1], spread[0] = location.item(), np.inf
    ends = _Ends(origin, np.append(spread[:-1], np.inf))
    scatter, paired, total, n_exact = rows.total(partial(_moments, ends)).sums
    design = _whitening(scatter)
    # While the scale stays as it is, a row with two ends cannot move at all.
    shares, turns = np.linalg.eigh(design.T @ paired @ design)
    direction = _direction(rows, ends, design @ turns[:, shares < _NULL], total)
    if direction is not None:
        sizes = np.abs(direction[1:-1])
        return Separation(np.flatnonzero(sizes > _SLACK * sizes.max()).tolist())
    if n_exact or not free_scale:
        return Separation([])
    ends = _Ends(origin, spread)
    scatter, _, total, _ = rows.total(partial(_moments, ends)).sums
    if (basis := _whitening(scatter)).shape == design.shape:
        return Separation([], is_confounded=True)
    return Separation([], has_no_scale=_direction(rows, ends, basis, total) is not None)
