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
from ..em.k_means import clipped, indicators, seeded_k_means
from ..em.subsample import Subsample
from ..em.subsample_fit import SubsampleFit, student
from ..settings import Settings


def fingerprint(labels: Array) -> bytes:
    """Return what two labellings share if they differ only in their numbers."""
    _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[codes].tobytes()


def _is_near(one: Array, other: Array, count: int) -> bool:
    table = np.bincount(one * count + other, minlength=count * count).reshape(count, -1)
    agreed = min(table.max(axis=0).sum(), table.max(axis=1).sum())
    return agreed >= tuning.SAME_CLUSTERING * len(one)


def _inertia(points: Array, weights: Array, labels: Array) -> float:
    """Return what k-means minimises, but for a constant."""
    members = indicators(labels) * weights
    return -float(np.square(members @ points).sum(axis=1) @ (1 / members.sum(axis=1)))


def _screened(subsample: Subsample, labellings: list[Array], count: int) -> list[Array]:
    """Settle clusterings by EM; return the distinct ones that could win, best first.

    The likelihood itself favours thin clusters, on a few rows or on ties. So the
    EM fit is robust and well shrunk, and the most compact clustering gets a lead.
    """
    points = clipped(subsample.values)
    distinct = {fingerprint(each): each for each in labellings}.values()
    single = SubsampleFit.single(subsample, student(tuning.CLUSTERING_NU))
    candidates: list[tuple[SubsampleFit, float]] = []
    for labels in sorted(distinct, key=partial(_inertia, points, subsample.weights)):
        lead = 0.0 if candidates else tuning.COMPACT_LEAD_PER_ROW * subsample.size
        candidates.append((single.divided(labels, count), lead))

    def criterion(candidate: tuple[SubsampleFit, float]) -> float:
        return candidate[0].mixture.log_likelihood + candidate[1]

    for n_steps, n_kept in tuning.CLUSTERING_ROUNDS:
        candidates = [
            (fit.refined(tuning.CLUSTERING_SHRINKAGE, n_steps), lead)
            for fit, lead in candidates
        ]
        candidates = sorted(candidates, key=criterion, reverse=True)[:n_kept]
    floor = criterion(candidates[0]) - tuning.CLUSTERING_MARGIN_PER_ROW * subsample.size
    kept: list[Array] = []
    for candidate in candidates:
        labels = candidate[0].expected.shares.argmax(axis=0)
        is_new = not any(_is_near(labels, other, count) for other in kept)
        if is_new and criterion(candidate) >= floor:
            kept.append(labels)
    return kept or labellings[:1]


class Clusterings:
    """A sample in a frame, its standardised ``columns``, and ways to label its rows."""

    def __init__(self, sample: Sample, frame: CoordinateFrame) -> None:
        self.sample, self.frame = sample, frame
        self.weights = (
            np.ones(sample.n_stored) if sample.weights is None else sample.weights
        )
        to_columns = np.linalg.pinv(frame.matrix[1:, 1:] * frame.scales)
        self.columns = sample.values[1:].T @ to_columns.T
        self.labellings: list[Array] = []

    @classmethod
    def given(cls, labelled: Block, frame: CoordinateFrame) -> "Clusterings":
        """Take rows whose covariates are their clusters' numbers."""
        values = frame.matrix @ Block(labelled.response).stacked(frame.origin)
        own = cls(
            Sample(values, labelled.weights, WeightSummary.of(labelled).total), frame
        )
        # A labelling that comes again is started with another skewness.
        own.labellings = [np.asarray(labelled.covariates)] * 2
        return own

    def found(self, count: int, settings: Settings, screens: bool) -> "Clusterings":
        """Label the rows by k-means; with ``screens``, keep only the most promising."""
        # Whitening shrinks the direction that parts the clusters, so try both metrics.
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
        """Return a share of some cluster that, in every labelling, ties in a column."""
        values = self.columns[:, columns & (np.ptp(self.columns, axis=0) > 1e-9)]

        def tied(own: Array) -> float:
            is_tied = np.abs(values[own] - np.median(values[own], axis=0)) < 1e-9
            return (
                np.max(self.weights[own] @ is_tied, initial=0) / self.weights[own].sum()
            )

        return min(
            max(tied(labels == k) for k in np.unique(labels))
            for labels in self.labellings
        )
