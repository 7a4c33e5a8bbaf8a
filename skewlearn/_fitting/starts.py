"""Starting points: promising directions of skewness, screened by their likelihood.

Every step is affine equivariant and repeatable, so the fits are too.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._families import SKEW_NORMAL, Family
from .._typing import Array
from .likelihood import FreeTail
from .penalty import HEIGHT, RATE
from .point import Point, reflection
from .rows import Sample, gram

_SLANTS = np.array([0.7, 2.0, 4.5, 12.0])
# A skew-normal's mean over its standard deviation, at those slants.
_OFFSETS = 1.0 / np.sqrt(math.pi / 2 * (1.0 + _SLANTS**-2) - 1.0)
_EDGE = len(_SLANTS)
_SCORED_SLANTS = np.append(_SLANTS, 1e6)[:, None]


def whitening(sample: Sample, weights: Array | None = None) -> Array:
    """Return the lower triangular matrix that makes the sample orthonormal."""
    if weights is None:
        scatter = gram(sample.values, sample.weights) / sample.size
    else:
        weights = weights if sample.weights is None else weights * sample.weights
        scatter = gram(sample.values, weights) / weights.sum()
    # A sample may miss a rare class, or the few rows in which a column varies.
    scatter += 1e-7 * np.diag(scatter.diagonal() + 1e-5)
    return lapack.dtrtri(lapack.dpotrf(scatter, lower=True)[0], lower=True)[0]


def robust_whitening(sample: Sample, n_design: int, families: list[Family]) -> Array:
    """Return the matrix that standardises a roughly standard response as a t would.

    That t has ν = 4, unless every family is held at a lighter polynomial tail.
    """
    index = min(family.radial.tail_index for family in families)
    nu = index if 4.0 < index < math.inf else 4.0
    z = sample.values[n_design:]
    for _ in range(8):
        matrix = whitening(sample, 1.0 / (nu + (z * z).sum(axis=0)))[n_design:]
        z = matrix @ sample.values
    return matrix


def _unit_rows(vectors: Array) -> Array:
    return vectors / (np.sqrt((vectors * vectors).sum(axis=1)) + 1e-300)[:, None]


def skewed_directions(z: Array, weights: Array | None) -> Array:
    """Return distinct unit vectors along which whitened rows have a short lower tail.

    The third moments and the most remote rows give seeds. Each then descends the mean
    square of the part of the projection that lies below a threshold.
    """
    dim, size = z.shape
    if dim == 1:
        return np.array([[1.0], [-1.0]])
    mass = np.full(size, 1.0 / size) if weights is None else weights / weights.sum()
    weighted = (z * mass).T
    distance = (z * z).sum(axis=0)
    # Many rows leave fewer spurious directions to try.
    remote = z[:, np.argsort(-distance)[: min(3 + dim, 10) if size < 1000 else 4]].T
    seeds = _unit_rows(np.vstack([distance @ weighted + 1e-12, remote, -remote]))
    skewest = seeds[: 1 + len(remote)]
    for _ in range(3):
        skewest = _unit_rows(np.square(skewest @ z) @ weighted + 0.2 * skewest)
    directions = previous = np.vstack([skewest, seeds[1:]])
    # A low threshold finds a hard edge; a high one, skewness in the body.
    thresholds = np.where(np.arange(len(directions)) % 2, 1.3, 0.9)[:, None]
    for _ in range(10):
        shortfall = directions @ z
        shortfall += thresholds
        np.minimum(shortfall, 0.0, out=shortfall)
        pull = shortfall @ weighted
        pull -= (pull * directions).sum(axis=1)[:, None] * directions
        moved = directions - (6.0 * thresholds) * pull + 0.5 * (directions - previous)
        previous, directions = directions, _unit_rows(moved)
    directions = np.vstack([directions, skewest])
    shortfall = np.minimum(directions @ z + 1.0, 0.0)
    directions = directions[np.argsort(np.square(shortfall) @ mass)]
    directions = directions[directions.any(axis=1)]
    similar = directions @ directions.T > 0.9
    kept: list[int] = []
    for index, row in enumerate(similar.tolist()):
        if not any(row[other] for other in kept):
            kept.append(index)
    return directions[kept[:8]]


class Screening:
    """The likelihood on a grid of directions, slants and tails.

    Besides the moderate slants, each direction has an edge: α* = ∞, with the plane
    touching the outermost row.
    """

    def __init__(
        self, sample: Sample, n_design: int, families: list[Family], robust: bool
    ) -> None:
        self.sample, self.families, self.n_design = sample, families, n_design
        self.slants = np.append(_SLANTS, max(30.0, sample.size / 3))
        width = len(sample.values)
        self.dim = dim = width - n_design
        self.matrix = np.eye(dim, width, n_design)
        z = tamed = sample.values[n_design:]
        if robust:
            self.matrix = robust_whitening(sample, n_design, families)
            z = self.matrix @ sample.values
        distance = (z * z).sum(axis=0)
        # Locations move along the part of a constant that the design can express.
        self.constant = np.zeros(width)
        self.constant[:n_design] = sample.mean(sample.values[:n_design])
        self.scales = np.ones(len(families))
        if robust:
            # Pull remote rows in, or they alone would choose the directions.
            tamed = z / np.sqrt(np.maximum(distance / (2.0 * dim + 4.0), 1.0))
            tamed = tamed - sample.mean(tamed)[:, None]
            back = whitening(Sample(tamed, sample.weights, sample.size))
            tamed = back @ tamed
            typical = sample.mean(np.log(distance + 0.002))
            expected = [family.radial.mean_log_distance(dim) for family in families]
            self.scales = np.exp(0.5 * (typical - np.array(expected)))
        self.directions = skewed_directions(tamed, sample.weights)
        if robust:
            self.directions = _unit_rows(self.directions @ back)
        along = self.directions @ z
        self.shifts = np.empty((len(along), len(_SLANTS) + 1))
        self.shifts[:, :-1] = _OFFSETS
        if robust:
            variances = sample.mean(np.minimum(along * along, 9.0))
            self.shifts[:, :-1] *= np.sqrt(variances)[:, None]
        self.shifts[:, -1] = np.maximum(-along.min(axis=1), 0.0) * (1.0 + 1e-5) + 1e-5
        self.scores = np.array(
            [
                self._score(family, scale, along, distance)
                for family, scale in zip(families, self.scales, strict=True)
            ]
        )

    def _score(
        self, family: Family, scale: float, along: Array, distance: Array
    ) -> Array:
        """Return the log-likelihood, up to a constant, by direction and slant."""
        sample = self.sample
        widths = self._widths(scale)
        level = self.constant @ sample.values
        last = (along[:, None] + self.shifts[..., None] * level) / widths[..., None]
        across = np.maximum(distance - along * along, 0.0) / scale**2
        kernel = family.log_kernel(
            last * last + across[:, None], _SCORED_SLANTS * last, self.dim
        )
        log_det = np.log(widths) + (self.dim - 1) * math.log(scale)
        return np.fmax(sample.size * (sample.mean(kernel) - log_det), -1e300)

    def _widths(self, scale: float) -> Array:
        return scale * np.sqrt(1.0 + self.shifts**2)

    @cached_property
    def evidence(self) -> float:
        """By how many nats a marked skewness beats a slight one."""
        return float(self.scores[..., 1:-1].max() - self.scores[..., 0].max())

    def _point(self, tail: int, direction: Array, shift: float, slant: float) -> Point:
        scale = self.scales[tail]
        matrix = reflection(direction) @ self.matrix
        matrix[-1] += shift * self.constant
        matrix[-1] /= math.sqrt(1.0 + shift * shift)
        return Point(self.families[tail], matrix / scale, slant)

    def _start(self, tail: int, direction: int, level: int) -> Point:
        shift, slant = self.shifts[direction, level], float(self.slants[level])
        if level == _EDGE:
            shift += 2.0 * self.scales[tail] * math.sqrt(1.0 + shift * shift) / slant
        return self._point(tail, self.directions[direction], shift, slant)

    def starts(
        self, penalty: float, count: int | None = None
    ) -> tuple[list[Point], list[Point]]:
        """Return interior starts, best first, and starts on an edge.

        Without ``count``, these are the ones that could win. A screening tunes no other
        parameter, so the margins allow for what those may gain; they were set against
        the optima that many random starts find on real tables.
        """
        scores = self.scores
        if penalty:
            scores = scores - penalty * HEIGHT * np.log1p(RATE * self.slants**2)
        best = scores[..., :_EDGE].max()
        slack = (self.dim - 1.0) * self.n_design + 0.1
        if self.families[0] != SKEW_NORMAL:
            slack += 2.0 + 0.02 * min(self.sample.size, 600)
        # A rival direction must explain a fair part of the skewness that the best does.
        symmetric = scores[..., 0].max(axis=0).min()
        margins = {"edge": slack, "direction": 2.0 + 0.7 * (best - symmetric)}
        if self.families[0].rival_tails:
            margins["tail"] = margins["slight"] = 3.0 + 5.0 * slack
        elif penalty:
            margins["slight"] = 3.0
        deficits = best - scores.ravel()
        if count is not None:
            margins = dict.fromkeys(["edge", "direction", "tail", "slight"], math.inf)
        candidates = np.flatnonzero(deficits <= max(margins.values()))
        interior: list[Point] = []
        edges: list[Point] = []
        seen: set[tuple[str, int]] = set()
        for cell in candidates[np.argsort(deficits[candidates])].tolist():
            rest, level = divmod(cell, _EDGE + 1)
            tail, direction = divmod(rest, len(self.directions))
            groups = {"direction": direction, "tail": tail, "slight": level == 0}
            if level == 0 and len(interior) > 1:
                del groups["direction"]  # it shows no skewness of its own
            fresh = {
                group
                for group in (
                    [("edge", direction)] if level == _EDGE else groups.items()
                )
                if group not in seen and deficits[cell] <= margins.get(group[0], -1.0)
            }
            if fresh:
                seen |= fresh
                (edges if level == _EDGE else interior).append(
                    self._start(tail, direction, level)
                )
        interior = interior[:count]
        return interior, edges[: None if count is None else count - len(interior)]

    def random_start(self, rng: np.random.Generator) -> Point:
        """Return a start in a random direction."""
        direction = _unit_rows(rng.standard_normal((1, self.dim)))[0]
        tail, level = int(rng.integers(len(self.families))), rng.integers(_EDGE)
        return self._point(tail, direction, _OFFSETS[level], _SLANTS[level])


def starting_families(family: Family, tail: FreeTail, reach: float) -> list[Family]:
    """Return the family at each distinct starting value of its free tail."""
    if not tail.indices:
        return [family]
    tails = [*family.radial.starts, *family.radial.outlier_starts(reach)]
    return list(dict.fromkeys(tail.adopt(family, start) for start in tails))
