"""The clusterings from which a mixture's search starts."""

import math
from functools import partial

import numpy as np

from ..._random import make_generator
from ..._typing import Array
from .. import tuning
from ..data.rows import Block, WeightSummary
from ..data.standardise import CoordinateFrame
from ..data.views import Sample
from ..em.k_means import clipped, fingerprint, indicators, seeded_k_means
from ..em.subsample import Subsample
from ..em.subsample_fit import SubsampleFit, student
from ..settings import Settings


def _is_near(one: Array, other: Array, count: int) -> bool:
    table = np.bincount(one * count + other, minlength=count * count).reshape(count, -1)
    agreed = min(table.max(axis=0).sum(), table.max(axis=1).sum())
    return agreed >= tuning.SAME_CLUSTERING * len(one)


def _inertia(points: Array, weights: Array, labels: Array) -> float:
    """Return the k-means objective, up to a constant."""
    members = indicators(labels) * weights
    return -float(np.square(members @ points).sum(axis=1) @ (1 / members.sum(axis=1)))


def _screened(subsample: Subsample, labellings: list[Array], count: int) -> list[Array]:
    """Refine clusterings by EM, and return the promising distinct ones, best first.

    The plain likelihood favours narrow clusters on a few rows or on ties. So the EM fit
    is robust and strongly shrunk, and the most compact clustering gets a bonus.
    """
    points = clipped(subsample.values)
    distinct = {fingerprint(each): each for each in labellings}.values()
    single = SubsampleFit.single(subsample, student(tuning.CLUSTERING_NU))
    ranked = sorted(distinct, key=partial(_inertia, points, subsample.weights))
    fits = {k: single.divided(labels, count) for k, labels in enumerate(ranked)}
    bonus = tuning.COMPACT_LEAD_PER_ROW * subsample.size

    def criterion(k: int) -> float:
        return fits[k].mixture.log_likelihood + (bonus if k == 0 else 0.0)

    best = list(fits)
    for n_steps, n_kept in tuning.CLUSTERING_ROUNDS:
        for k in best:
            if not fits[k].mixture.converged:
                fits[k] = fits[k].refined(tuning.CLUSTERING_SHRINKAGE, n_steps)
        best = sorted(best, key=criterion, reverse=True)[:n_kept]
    floor = criterion(best[0]) - tuning.CLUSTERING_MARGIN_PER_ROW * subsample.size
    kept: list[Array] = []
    for k in best:
        labels = fits[k].expected.shares.argmax(axis=0)
        is_new = not any(_is_near(labels, other, count) for other in kept)
        if is_new and criterion(k) >= floor:
            kept.append(labels)
    return kept or labellings[:1]


class Clusterings:
    """A sample, its standardised ``columns``, and ``labellings`` of its rows."""

    def __init__(self, sample: Sample, frame: CoordinateFrame) -> None:
        self.sample, self.frame = sample, frame
        weights = sample.weights
        self.weights = np.ones(sample.n_stored) if weights is None else weights
        to_columns = np.linalg.pinv(frame.matrix[1:, 1:] * frame.scales)
        self.columns = sample.values[1:].T @ to_columns.T
        self.labellings: list[Array] = []

    @classmethod
    def given(cls, labelled: Block, frame: CoordinateFrame) -> "Clusterings":
        """Use the caller's clusters: the covariates of ``labelled`` are the labels."""
        values = frame.matrix @ Block(labelled.response).stacked(frame.origin)
        size = WeightSummary.of(labelled).total
        clusterings = cls(Sample(values, labelled.weights, size), frame)
        # A repeated labelling is started a second time, with another skewness.
        clusterings.labellings = [np.asarray(labelled.covariates)] * 2
        return clusterings

    def found(self, count: int, settings: Settings, screens: bool) -> "Clusterings":
        """Label the rows by k-means; with ``screens``, keep only the most promising."""
        # Whitening shrinks the direction that separates the clusters, so cluster both
        # the standardised and the whitened rows.
        metrics = self.columns, self.sample.values[1:].T
        wanted, rng = settings.n_init or 0, make_generator(settings.seed)
        for number in range(max(wanted, tuning.CLUSTERINGS)):
            points, seed = metrics[number % 3 == 2], int(rng.integers(2**31))
            self.labellings.append(seeded_k_means(points, self.weights, count, seed))
        if screens:
            affordable = math.ceil(tuning.MIXTURE_BUDGET / (count * self.frame.dim))
            # Rounding restores the ties that the change of coordinates has broken.
            values, design = self.columns.round(9), np.ones((len(self.columns), 1))
            subsample = Subsample(values, design, self.weights)
            best = _screened(subsample, self.labellings, count)[:affordable]
            self.labellings = best + self.labellings[: max(wanted - len(best), 0)]
        return self

    def tied_share(self, columns: Array) -> float:
        """Return the largest share of a cluster's rows that are tied in one column.

        Only the mask ``columns`` is tested. The result is the least over all
        labellings.
        """
        values = self.columns[:, columns & (np.ptp(self.columns, axis=0) > 1e-9)]

        def tied(members: Array) -> float:
            cells, weights = values[members], self.weights[members]
            is_tied = np.abs(cells - np.median(cells, axis=0)) < 1e-9
            return np.max(weights @ is_tied, initial=0) / weights.sum()

        return min(
            max(tied(labels == k) for k in np.unique(labels))
            for labels in self.labellings
        )
