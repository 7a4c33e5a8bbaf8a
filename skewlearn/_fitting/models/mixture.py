"""A finite mixture: starts from clusterings, and a prior against collapse."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np
from sklearn.cluster import kmeans_plusplus

from ..._families import Family
from ..._random import make_generator
from ..._typing import Array
from ..data.rows import Rows
from ..data.views import Sample, View
from ..likelihoods.canonical import Canonical
from ..likelihoods.groups import ImaginaryRow
from ..likelihoods.mixture import MixtureLikelihood, MixturePoint
from ..likelihoods.whole import whole_log_likelihood
from ..search import tuning
from ..settings import Settings
from ..solve.penalty import Penalty
from .base import Model, Starts
from .parameters import Parameters, to_canonical, to_direct
from .screening import Screening, whitening

# Under the prior, each component has one more row, of this variance in the frame.
_PRIOR_VARIANCE = 0.01
# The penalties under which a cluster's start has marked, or only slight, skewness.
_MARKED, _SLIGHT = Penalty(1.0), Penalty(1e3)


def _clusters(points: Array, weights: Array, count: int, seed: int) -> Array:
    """Label the rows by a few rounds of k-means; ties may leave a cluster empty."""
    centres, _ = kmeans_plusplus(
        points, count, sample_weight=weights, random_state=seed
    )
    for _ in range(8):
        labels = ((centres**2).sum(axis=1) - 2.0 * points @ centres.T).argmin(axis=1)
        members = (labels == np.arange(count)[:, None]) * weights + 1e-12
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels


def _component(
    values: Array, weights: Array, family: Family, penalty: Penalty
) -> Canonical:
    """Start a component on the rows of a cluster."""
    dim = len(values) - 1
    if len(weights) < 2 * dim + 4 or np.linalg.matrix_rank(values) <= dim:
        centre = values[1:] @ weights / max(weights.sum(), 1e-300)
        return Canonical(family, 3.0 * np.column_stack([-centre, np.eye(dim)]), 0.5)
    cluster = Sample(values, weights / weights.mean(), len(weights))
    matrix = whitening(cluster)
    screening = Screening(cluster.mapped(matrix), 1, [family], robust=True)
    point = screening.starts(penalty).interior[0]
    return replace(point, matrix=point.matrix @ matrix)


class MixtureModel(Model[MixturePoint]):
    """It exports a law for each component, and their "weights"."""

    prior: ImaginaryRow | None = None
    _starts: list[MixturePoint] | None = None

    def __init__(
        self, rows: Rows, settings: Settings, n_components: int, shared_tail: bool
    ) -> None:
        super().__init__(rows, settings)
        self.n_laws, self.shared_tail = n_components, shared_tail
        self.fewest_rows = self.frame.dim + 1.5
        if self.frame.dim == 0 or rows.size < n_components:
            self.remedy = "all components are the same"

    @property
    def n_parameters(self) -> int:
        dim = self.frame.n_responses
        n_tails = len(self.tail.indices) * (1 if self.shared_tail else self.n_laws)
        return self.n_laws * (dim * (dim + 5) // 2 + 1) - 1 + n_tails

    def solution(self) -> MixturePoint | None:
        if not self.remedy:
            return None
        dim, count = self.frame.dim, self.n_laws
        law = Canonical(self.family, np.eye(dim, dim + 1, 1), 0.0)
        return MixturePoint(np.full(count, 1 / count), (law,) * count)

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[MixturePoint]:
        self._starts = self._starts or list(self._clustered(sample))
        return Starts(self._starts, [])

    def _clustered(self, sample: Sample) -> Iterator[MixturePoint]:
        frame, rng = self.frame, make_generator(self.settings.seed)
        weights = np.ones(sample.size) if sample.weights is None else sample.weights
        whitened = sample.values[1:].T
        # Whitening shrinks the direction that parts the clusters, so try both metrics.
        columns = whitened @ np.linalg.pinv(frame.matrix[1:, 1:] * frame.scales).T
        # Start the same clusters again with slight skewness, then with other tails.
        variants = list(product(self.starting_families(), (_MARKED, _SLIGHT)))
        unused: dict[bytes, Iterator[tuple[Family, Penalty]]] = {}
        for number in range(self.settings.n_init or tuning.CLUSTERINGS):
            points = np.clip(whitened if number % 3 == 2 else columns, -4.0, 4.0)
            labels = _clusters(points, weights, self.n_laws, int(rng.integers(2**31)))
            _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
            key = firsts[codes].tobytes()
            if variant := next(unused.setdefault(key, iter(variants)), None):
                clusters = [labels == k for k in range(self.n_laws)]
                masses = np.array([weights[own].sum() + 1.0 for own in clusters])
                components = tuple(
                    _component(sample.values[:, own], weights[own], *variant)
                    for own in clusters
                )
                yield MixturePoint(masses / masses.sum(), components)

    def objective(
        self,
        point: MixturePoint,
        data: View,
        penalty: Penalty,
        *,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> MixtureLikelihood:
        return MixtureLikelihood(
            point,
            data,
            self.tail,
            penalty,
            shared_tail=self.shared_tail,
            prior=self.prior,
            held=held,
            regular=regular,
        )

    def suits_em(self, point: MixturePoint) -> bool:
        return self.prior is None

    def has_collapsed(self, point: MixturePoint, start: MixturePoint) -> bool:
        return self.prior is None and super().has_collapsed(point, start)

    def remedies(self) -> Iterator[Self]:
        """Yield a prior: a lighter tail would not keep a component off tied rows."""
        model = copy(self)
        variances = np.append(0.0, np.full(self.frame.dim, _PRIOR_VARIANCE))
        model.prior, model.fewest_rows = ImaginaryRow(np.diag(variances)), 0.0
        model.remedy = "a weak prior keeps every component wide; try fewer components"
        yield model

    def log_likelihood(self, point: MixturePoint) -> float:
        laws, shares = point.components, point.weights
        return whole_log_likelihood(self.rows, self.frame, laws, shares)

    def export(self, point: MixturePoint, centred: bool = False) -> Parameters:
        frame = self.frame.centred() if centred else self.frame
        laws = [to_direct(frame, part)[0] for part in point.components]
        return Parameters(laws, {"weights": point.weights})

    def restore(self, parameters: Parameters) -> MixturePoint | None:
        points = [to_canonical(self.frame, law) for law in parameters.laws]
        components = tuple(filter(None, points))
        if len(components) != self.n_laws:
            return None
        return MixturePoint(parameters.arrays["weights"], components)
