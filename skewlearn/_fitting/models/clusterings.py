"""The clusterings from which a mixture's search starts."""

import math
from dataclasses import replace

import numpy as np
from sklearn.cluster import kmeans_plusplus

from ..._random import make_generator
from ..._typing import Array
from ..data.frame import Frame
from ..data.views import Sample
from ..search import tuning
from ..settings import Settings
from ..sketch.pilot import Pilot, Sketch

_ROUNDS = 8


def _k_means(points: Array, weights: Array, count: int, seed: int) -> Array:
    """Label the rows by a few rounds of k-means; ties may leave a cluster empty."""
    centres, _ = kmeans_plusplus(
        points, count, sample_weight=weights, random_state=seed
    )
    for _ in range(_ROUNDS):
        labels = ((centres**2).sum(axis=1) - 2.0 * points @ centres.T).argmin(axis=1)
        members = (labels == np.arange(count)[:, None]) * weights + 1e-12
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels


def fingerprint(labels: Array) -> bytes:
    """Return what two labellings share if they differ only in their numbers."""
    _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[codes].tobytes()


def _is_near(one: Array, other: Array, count: int) -> bool:
    table = np.bincount(one * count + other, minlength=count * count).reshape(count, -1)
    agreed = min(table.max(axis=0).sum(), table.max(axis=1).sum())
    return agreed >= tuning.SAME_CLUSTERING * len(one)


def _screened(pilot: Pilot, labellings: list[Array], count: int) -> list[Array]:
    """Settle clusterings by EM, and return the distinct ones that could win, best first.

    The stand-in is robust and well shrunk. That keeps the ranking from the thin
    clusters, on a few rows or on ties, that the likelihood itself would favour.
    """
    single, sketches = Sketch.single(pilot, tuning.CLUSTERING_NU), []
    for labels in {fingerprint(each): each for each in labellings}.values():
        shares = (labels == np.arange(count)[:, None]).astype(float)
        precisions = np.broadcast_to(single.precisions, shares.shape)
        sketches.append(replace(single, shares=shares, precisions=precisions))
    for n_steps, n_kept in tuning.CLUSTERING_HEATS:
        sketches = [
            each.refined(tuning.CLUSTERING_SHRINKAGE, n_steps) for each in sketches
        ]
        sketches.sort(key=lambda each: -each.log_likelihood)
        sketches = sketches[:n_kept]
    floor = sketches[0].log_likelihood - tuning.CLUSTERING_MARGIN_PER_ROW * pilot.size
    kept: list[Array] = []
    for sketch in sketches:
        labels = sketch.shares.argmax(axis=0)
        if sketch.log_likelihood >= floor and not any(
            _is_near(labels, other, count) for other in kept
        ):
            kept.append(labels)
    return kept or labellings[:1]


class Clusterings:
    """Labels for the rows of a sample; with ``screens``, only the few most promising."""

    def __init__(
        self,
        sample: Sample,
        frame: Frame,
        count: int,
        settings: Settings,
        screens: bool,
    ) -> None:
        self.sample, self.count, whitened = sample, count, sample.values[1:].T
        self.weights = (
            np.ones(sample.n_stored) if sample.weights is None else sample.weights
        )
        self.columns = whitened @ np.linalg.pinv(frame.matrix[1:, 1:] * frame.scales).T
        # Whitening shrinks the direction that parts the clusters, so try both metrics.
        metrics = np.clip(self.columns, -4.0, 4.0), np.clip(whitened, -4.0, 4.0)
        wanted, rng = settings.n_init or 0, make_generator(settings.seed)
        self.labellings = [
            _k_means(
                metrics[number % 3 == 2], self.weights, count, int(rng.integers(2**31))
            )
            for number in range(max(wanted, tuning.CLUSTERINGS))
        ]
        if screens:
            design, origin = np.ones((sample.n_stored, 1)), 0 * frame.scales
            pilot = Pilot(
                self.columns.round(9), design, self.weights, origin, frame.scales
            )
            affordable = math.ceil(tuning.MIXTURE_BUDGET / (count * frame.dim))
            best = _screened(pilot, self.labellings, count)[:affordable]
            self.labellings = best + self.labellings[: max(wanted - len(best), 0)]

    def tied_shares(self) -> Array:
        """Return each column's greatest share of tied rows, in the best clustering."""
        shares = np.zeros(self.columns.shape[1])
        for k in np.unique(self.labellings[0]):
            own = self.labellings[0] == k
            values, weights = self.columns[own], self.weights[own]
            is_tied = np.abs(values - np.median(values, axis=0)) < 1e-9
            shares = np.maximum(shares, weights @ is_tied / weights.sum())
        return shares * (np.ptp(self.columns, axis=0) > 1e-9)
