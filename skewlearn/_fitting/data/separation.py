"""Detect censored regressions whose likelihood has no maximum, as a separated probit.

Standardise each bound y as z = t·y − x'b. No row's probability falls along a direction
(b, t) that moves no lower bound up and no upper bound down. Such directions form a
cone, and a linear programme searches it for one that moves some bound.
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

# The programme starts from _SAMPLE rows. Each round adds the most violated bounds.
_SAMPLE, _ADDED, _ROUNDS = 300, 50, 50
_RANK, _NULL, _SLACK = 1e-12, 1e-9, 1e-6


class Separation(NamedTuple):
    """What the censored rows of a regression cannot determine."""

    columns: list[int]  # the covariates whose best coefficients are infinite
    has_no_scale: bool = False  # a plane meets every interval: the best scale is 0
    is_confounded: bool = False  # the bounds are a linear function of the covariates


@dataclass(frozen=True)
class _Ends:
    """Turns each finite bound into a unit vector v, with v'(b, t) ≥ 0 in the cone."""

    origin: Array
    spread: Array  # infinite for a coordinate that is fixed

    def __call__(self, block: Block) -> tuple[Array, Array]:
        """Return the vectors, and a mask of those whose row has two finite bounds."""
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
    """Return a whitening basis of the directions that move at least one bound."""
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
    """Test a censored regression for separation; ``location`` is given if fixed."""
    origin, spread = centre_and_spread(rows.sample(_SAMPLE), location is None)
    if location is not None:
        origin[-1], spread[0] = location.item(), np.inf
    ends = _Ends(origin, np.append(spread[:-1], np.inf))
    scatter, paired, total, n_exact = rows.total(partial(_moments, ends)).sums
    design = _whitening(scatter)
    # At a fixed scale, a direction of the cone cannot move a row with two bounds.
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
