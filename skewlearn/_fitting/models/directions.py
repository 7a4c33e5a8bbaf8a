"""Find directions in which whitened rows have a short lower tail.

The rows are stored as the columns of z.
"""

import numpy as np

from ..._typing import Array
from .. import tuning


def unit_rows(vectors: Array) -> Array:
    """Scale each row of a matrix to unit length."""
    return vectors / np.sqrt(np.vecdot(vectors, vectors) + 1e-300)[:, None]


def skewed_directions(z: Array, weights: Array | None) -> Array:
    """Return distinct unit vectors along which whitened rows have a short lower tail.

    The third moments and the most remote rows give the starting directions. Gradient
    descent then minimises the mean square of the projections below a threshold.
    """
    dim, size = z.shape
    if dim == 1:
        return np.array([[1.0], [-1.0]])
    mass = np.full(size, 1.0 / size) if weights is None else weights / weights.sum()
    weighted = np.ascontiguousarray((z * mass).T)
    distance = (z * z).sum(axis=0)
    # With many rows there are fewer spurious directions, so fewer starts are needed.
    remote = z[:, np.argsort(-distance)[: min(3 + dim, 10) if size < 1000 else 4]].T
    seeds = unit_rows(np.concatenate([[distance @ weighted + 1e-12], remote, -remote]))
    skewest = seeds[: 1 + len(remote)]
    for _ in range(3):
        skewest = unit_rows(np.square(skewest.dot(z)).dot(weighted) + 0.2 * skewest)
    directions = previous = np.concatenate([skewest, seeds[1:]])
    # A threshold far below the mean finds a sharp edge; a nearer one finds skewness in
    # the bulk of the rows.
    thresholds = np.where(np.arange(len(directions)) % 2, 1.3, 0.9)[:, None]
    # These are expanded to full arrays, as broadcasting would take longer than the
    # sums.
    ceilings = np.repeat(-thresholds, size, 1)
    rates = np.repeat(6.0 * thresholds, dim, 1)
    offsets = thresholds * weighted.sum(axis=0)
    for _ in range(10):
        pull = np.minimum(directions.dot(z), ceilings).dot(weighted) + offsets
        pull -= np.vecdot(pull, directions)[:, None] * directions
        moved = 1.5 * directions - rates * pull - 0.5 * previous
        previous, directions = directions, unit_rows(moved)
    directions = np.concatenate([directions, skewest])
    shortfall = np.minimum(directions @ z + 1.0, 0.0)
    directions = directions[np.argsort(np.square(shortfall) @ mass)]
    directions = directions[directions.any(axis=1)]
    similar = directions @ directions.T > 0.9
    kept: list[int] = []
    for index, row in enumerate(similar.tolist()):
        if not any(row[other] for other in kept):
            kept.append(index)
    return directions[kept[:8]]


def nearest_planes(z: Array) -> list[tuple[Array, float]]:
    """Return the normals and distances of the convex hull's faces nearest to 0.

    At infinite skewness, a plane nearer to the centre has a higher likelihood. From
    many directions, gradient descent minimises a soft maximum of how far the rows lie
    below the centre. The soft maximum gets closer to the true one at each step.
    """
    seeds = z.T[np.linspace(0, z.shape[1] - 1, tuning.PLANE_SEEDS // 2).astype(int)]
    normals = previous = unit_rows(np.vstack([seeds, -seeds]) + 1e-12)
    for softness in np.geomspace(0.15, 0.003, tuning.PLANE_STEPS):
        depths = normals @ z / -softness
        depths -= depths.max(axis=1, keepdims=True)
        shares = np.exp(np.maximum(depths, -40.0, out=depths), out=depths)
        pull = shares @ z.T / shares.sum(axis=1, keepdims=True)
        pull -= (pull * normals).sum(axis=1, keepdims=True) * normals
        moved = normals + softness * pull + 0.7 * (normals - previous)
        previous, normals = normals, unit_rows(moved)
    gaps = -(normals @ z).min(axis=1)
    kept: list[int] = []
    for index in np.argsort(gaps):
        if len(kept) < tuning.PLANES and (normals[kept] @ normals[index] < 0.995).all():
            kept.append(index)
    return [(normals[index], float(gaps[index])) for index in kept]
