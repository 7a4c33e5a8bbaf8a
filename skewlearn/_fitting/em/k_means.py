"""Weighted k-means, started either by k-means++ or by bisection.

scikit-learn's ``KMeans`` takes longer to set up than these few rounds take to run, and
a classifier runs k-means for each class, fold and number of components.
"""

import numpy as np
from sklearn import config_context
from sklearn.cluster import kmeans_plusplus

from ..._typing import Array

_SEEDED_ROUNDS, _BISECTING_ROUNDS = 8, 5
# Standardised cells are clipped here, so that outliers do not decide the clusters.
_REMOTE = 4.0


def clipped(points: Array) -> Array:
    """Clip the extreme cells of standardised rows."""
    return np.clip(points, -_REMOTE, _REMOTE)


def indicators(labels: Array, count: int | None = None) -> Array:
    """Return a 0-1 row for each of ``count`` clusters, or for each that has rows."""
    clusters = np.unique(labels) if count is None else np.arange(count)
    return (labels == clusters[:, None]).astype(float)


def fingerprint(labels: Array) -> bytes:
    """Return a key that is equal for labellings that differ only in their numbering."""
    _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[codes].tobytes()


def _means(points: Array, masses: Array) -> Array:
    return masses @ points / masses.sum(axis=1, keepdims=True)


def _lloyd(
    points: Array, weights: Array, centres: Array, n_rounds: int, keep_empty: bool
) -> Array:
    """Label the rows by Lloyd's algorithm.

    An empty cluster is dropped or, with ``keep_empty``, restarts at the rows' mean.
    """
    count, least = (len(centres), 1e-12) if keep_empty else (None, 0.0)
    labels = np.full(len(points), -1)
    for _ in range(n_rounds):
        before = labels
        labels = (np.square(centres).sum(axis=1) - 2.0 * (points @ centres.T)).argmin(1)
        if (labels == before).all():
            break
        centres = _means(points, indicators(labels, count) * weights + least)
    return labels


def seeded_k_means(
    points: Array, weights: Array, count: int, seed: int, is_quick: bool = False
) -> Array:
    """Label the rows, from a k-means++ start; ties may leave a cluster empty.

    A quick run tries one point for each centre, and takes half the rounds.
    """
    points = clipped(points)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        centres, _ = kmeans_plusplus(
            points,
            count,
            sample_weight=weights,
            random_state=seed,
            n_local_trials=1 if is_quick else None,
        )
    return _lloyd(
        points, weights, centres, _SEEDED_ROUNDS // (1 + is_quick), keep_empty=True
    )


def quick_clusters(points: Array, weights: Array, count: int, seed: int) -> Array:
    """Label the rows from 0 by at most ``count`` clusters, of which none is empty."""
    if (count := min(count, len(points))) <= 1:
        return np.zeros(len(points), int)
    labels = seeded_k_means(points, weights, count, seed, is_quick=True)
    return np.unique(labels, return_inverse=True)[1]


def bisecting_k_means(points: Array, weights: Array, count: int) -> Array:
    """Label the rows by at most ``count`` clusters, with no random numbers.

    The start is found by repeatedly splitting the widest cluster across its longest
    axis.
    """
    points, labels = clipped(points), np.zeros(len(points), int)
    for new in range(1, count):
        members = indicators(labels)
        offsets = points - _means(points, members * weights)[labels]
        widest = (members @ (weights * np.square(offsets).sum(axis=1))).argmax()
        inside = offsets[labels == widest]
        axis = np.linalg.eigh(inside.T * weights[labels == widest] @ inside)[1][:, -1]
        beyond = inside @ axis > 1e-9
        if beyond.all() or not beyond.any():
            break
        labels[np.flatnonzero(labels == widest)[beyond]] = new
    centres = _means(points, indicators(labels) * weights)
    labels = _lloyd(points, weights, centres, _BISECTING_ROUNDS, keep_empty=False)
    return np.unique(labels, return_inverse=True)[1]
