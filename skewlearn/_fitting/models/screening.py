"""Starting points: promising directions of skewness, screened by their likelihood.

Every step is deterministic and affine equivariant, so the fits are too.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._families import Family
from ..._typing import Array
from .. import tuning
from ..data.shrinkage import MappedShrinkage
from ..data.views import Sample, gram
from ..likelihoods.canonical import Canonical, reflection
from ..solve.objective import LARGEST_ALPHA_STAR
from ..solve.penalty import Penalty
from .base import Starts
from .directions import nearest_planes, skewed_directions, unit_rows

# The values of α* that are screened. One more level, the edge, stands for α* = ∞.
_LEVELS = np.array([0.7, 2.0, 4.5, 12.0])
_SLIGHT, _EDGE = 0, len(_LEVELS)
_SCORED_LEVELS = np.append(_LEVELS, LARGEST_ALPHA_STAR)[:, None]


def mean_offsets(alphas: Array) -> Array:
    """Return a skew-normal's mean over its standard deviation, at the location 0."""
    return 1.0 / np.sqrt(math.pi / 2 * (1.0 + alphas**-2) - 1.0)


_OFFSETS = mean_offsets(_LEVELS)


class _Cell(NamedTuple):
    """The indices of one point in a screening's grid."""

    tail: int
    direction: int
    level: int


def whitening(
    sample: Sample,
    weights: Array | None = None,
    shrinkage: MappedShrinkage | None = None,
) -> Array:
    """Return the lower triangular matrix that makes the sample orthonormal."""
    if weights is None:
        scatter = gram(sample.values, sample.weights) / sample.size
    else:
        weights = weights if sample.weights is None else weights * sample.weights
        scatter = gram(sample.values, weights) / weights.sum()
    if shrinkage is not None:
        scatter = shrinkage(scatter)
    # A sample may miss a rare class, or the few rows in which a column varies.
    scatter += 1e-7 * np.diag(scatter.diagonal() + 1e-5)
    return lapack.dtrtri(lapack.dpotrf(scatter, lower=True)[0], lower=True)[0]


def robust_whitening(
    sample: Sample,
    n_design: int,
    families: list[Family],
    shrinkage: MappedShrinkage | None = None,
    least_nu: float = 4.0,
) -> Array:
    """Return the matrix that whitens a roughly standard response, by a Student fit.

    The fit has ν = ``least_nu``, or the families' smallest tail index if that is finite
    and larger.
    """
    index = min(family.radial.tail_index for family in families)
    nu = index if least_nu < index < math.inf else least_nu
    z = sample.values[n_design:]
    for _ in range(8):
        weights = 1.0 / (nu + (z * z).sum(axis=0))
        matrix = whitening(sample, weights, shrinkage)[n_design:]
        z = matrix @ sample.values
    return matrix


class Screening:
    """The likelihood on a grid of directions, α* and tails.

    Besides the moderate levels of α*, each direction has an edge: α* = ∞, with the
    plane touching the outermost row.
    """

    def __init__(
        self,
        sample: Sample,
        n_design: int,
        families: list[Family],
        robust: bool,
        shrinkage: MappedShrinkage | None = None,
        least_nu: float = 4.0,
    ) -> None:
        self.sample, self.families, self.n_design = sample, families, n_design
        steepest = max(tuning.FIRST_STAGE, sample.n_stored / 3)
        self.alpha_stars = [*_LEVELS.tolist(), steepest]
        width = len(sample.values)
        self.dim = dim = width - n_design
        self.matrix = np.eye(dim, width, n_design)
        z = tamed = sample.values[n_design:]
        if robust:
            self.matrix = robust_whitening(
                sample, n_design, families, shrinkage, least_nu
            )
            z = self.matrix @ sample.values
        self.z, distance = z, (z * z).sum(axis=0)
        if shrinkage is not None:
            shrinkage = shrinkage.mapped(self.matrix)
            distance = distance + shrinkage.added_distances(z)
        # A location is shifted along the projection of the constant 1 onto the design.
        self.constant = np.zeros(width)
        self.constant[:n_design] = sample.mean(sample.values[:n_design])
        self.scales = np.ones(len(families))
        if robust:
            # Shrink the remote rows, which would otherwise determine the directions.
            tamed = z / np.sqrt(np.maximum(distance / (2.0 * dim + 4.0), 1.0))
            tamed = tamed - sample.mean(tamed)[:, None]
            tamed_rows = Sample(tamed, sample.weights, sample.size)
            back = whitening(tamed_rows, None, shrinkage)
            tamed = back @ tamed
            typical = sample.mean(np.log(distance + 0.002))
            expected = [family.radial.mean_log_distance(dim) for family in families]
            self.scales = np.exp(0.5 * (typical - np.array(expected)))
        self.directions = skewed_directions(tamed, sample.weights)
        if robust:
            self.directions = unit_rows(self.directions @ back)
        along = self.directions @ z
        self.shifts = np.empty((len(along), len(_LEVELS) + 1))
        self.shifts[:, :-1] = _OFFSETS
        if robust:
            variances = sample.mean(np.minimum(along * along, 9.0))
            self.shifts[:, :-1] *= np.sqrt(variances)[:, None]
        self.shifts[:, -1] = np.maximum(-along.min(axis=1), 0.0) * (1.0 + 1e-5) + 1e-5
        tails = range(len(families))
        self.scores = np.array([self._score(tail, along, distance) for tail in tails])

    def _score(self, tail: int, along: Array, distance: Array) -> Array:
        """Return the log-likelihood, up to a constant, by direction and level."""
        sample, family, scale = self.sample, self.families[tail], self.scales[tail]
        widths = scale * np.sqrt(1.0 + self.shifts**2)
        level = self.constant @ sample.values
        last = (along[:, None] + self.shifts[..., None] * level) / widths[..., None]
        across = np.maximum(distance - along * along, 0.0) / scale**2
        distances, tilts = last * last + across[:, None], _SCORED_LEVELS * last
        kernel = family.terms(distances.ravel(), tilts.ravel(), self.dim).value
        kernel = kernel.reshape(last.shape)
        log_det = np.log(widths) + (self.dim - 1) * math.log(scale)
        return np.fmax(sample.size * (sample.mean(kernel) - log_det), -1e300)

    def _point(
        self, tail: int, direction: Array, shift: float, alpha_star: float
    ) -> Canonical:
        matrix = reflection(direction) @ self.matrix
        matrix[-1] += shift * self.constant
        matrix[-1] /= math.sqrt(1.0 + shift * shift)
        return Canonical(self.families[tail], matrix / self.scales[tail], alpha_star)

    def _start(self, cell: _Cell) -> Canonical:
        tail, direction, level = cell
        along, shift = self.directions[direction], self.shifts[direction, level]
        if level == _EDGE:
            return self._edge(tail, along, shift)
        return self._point(tail, along, shift, self.alpha_stars[level])

    def _edge(self, tail: int, direction: Array, shift: float) -> Canonical:
        """Return a start whose plane a = 0 lies just beyond the distance ``shift``."""
        alpha_star = self.alpha_stars[_EDGE]
        shift += 2.0 * self.scales[tail] * math.hypot(1.0, shift) / alpha_star
        return self._point(tail, direction, shift, alpha_star)

    def nearest_edges(self) -> list[Canonical]:
        """Return starts on the planes nearest the centre with all rows on one side."""
        if self.dim == 1:
            return []  # the screening has tried both directions
        tail = int(self.scores[..., _EDGE].max(axis=1).argmax())
        planes = nearest_planes(self.z)
        return [self._edge(tail, normal, max(gap, 0.0)) for normal, gap in planes]

    def starts(self, penalty: Penalty, count: int = 0) -> Starts[Canonical]:
        """Return the promising starts, and the next best until there are ``count``."""
        scores = self.scores
        if penalty:
            scores = scores - [penalty.cost(size * size) for size in self.alpha_stars]
        cells = list(_best_cells(scores, self._margins(scores, bool(penalty))))
        if len(cells) < count:
            unlimited = dict.fromkeys(["edge", "direction", "tail", "slight"], math.inf)
            cells += _best_cells(scores, unlimited)
            cells = list(dict.fromkeys(cells))[:count]
        marked, slight = self.scores[..., 1:_EDGE], self.scores[..., _SLIGHT]
        return Starts(
            [self._start(cell) for cell in cells if cell.level != _EDGE],
            [self._start(cell) for cell in cells if cell.level == _EDGE],
            not marked.max() - slight.max() > tuning.CLEAR_SKEWNESS + self.dim,
        )

    def _margins(self, scores: Array, is_penalised: bool) -> dict[str, float]:
        """Return by how much each kind of start may trail the best one."""
        family = self.families[0]
        slack = (self.dim - 1.0) * self.n_design + tuning.LEAST_SLACK
        share = tuning.PROFILED_DIRECTION_SHARE
        if not family.has_profile:
            share = tuning.DIRECTION_SHARE
            rows = min(self.sample.size, tuning.SLACK_ROWS)
            slack += tuning.UNPROFILED_SLACK + tuning.UNPROFILED_SLACK_PER_ROW * rows
        worst_slight = min(scores[..., _SLIGHT].max(0).tolist())
        by_skewness = scores[..., :_EDGE].max() - worst_slight
        direction = tuning.DIRECTION_MARGIN + share * by_skewness
        margins = {"edge": slack, "direction": direction}
        if family.tail_mimics_skew:
            wide = tuning.SLIGHT_MARGIN + tuning.OTHER_TAIL_SLACKS * slack
            margins["tail"] = margins["slight"] = wide
        elif is_penalised:
            margins["slight"] = tuning.SLIGHT_MARGIN
        return margins

    def random_start(self, rng: np.random.Generator) -> Canonical:
        """Return a start in a random direction."""
        direction = unit_rows(rng.standard_normal((1, self.dim)))[0]
        tail, level = int(rng.integers(len(self.families))), rng.integers(_EDGE)
        return self._point(tail, direction, _OFFSETS[level], _LEVELS[level])


def _ranked(scores: Array, margin: float) -> list[tuple[float, tuple[int, ...]]]:
    """Return (deficit, cell) for each cell within a margin of the best finite α*."""
    deficits = scores[..., :_EDGE].max() - scores
    near = deficits <= margin
    cells = zip(*(axis.tolist() for axis in near.nonzero()), strict=True)
    return sorted(zip(deficits[near].tolist(), cells, strict=True))


def _best_cells(scores: Array, margins: dict[str, float]) -> Iterator[_Cell]:
    """Yield the best cell of each group, if it is within that group's margin.

    Each direction, tail and edge is a group, and so are the cells of slight skewness.
    """
    represented: set[tuple[str, int]] = set()
    n_interior = 0
    for deficit, (tail, direction, level) in _ranked(scores, max(margins.values())):
        groups = {"direction": direction, "tail": tail, "slight": level == _SLIGHT}
        if level == _EDGE:
            groups = {"edge": direction}
        elif level == _SLIGHT and n_interior > 1:
            del groups["direction"]  # this direction shows no clear skewness
        within = {g for g in groups.items() if deficit <= margins.get(g[0], -math.inf)}
        if within - represented:
            represented |= within
            n_interior += level != _EDGE
            yield _Cell(tail, direction, level)
