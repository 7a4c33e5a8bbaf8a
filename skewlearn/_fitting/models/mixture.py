"""A finite mixture: starts from clusterings, and a prior against collapse."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np
from sklearn.cluster import kmeans_plusplus

from ..._families import Family
from ..._random import make_generator
from ..._typing import Array
from ..data.rows import Rows
from ..data.shrinkage import MappedShrinkage
from ..data.views import Sample, View
from ..likelihoods.canonical import Canonical
from ..likelihoods.groups import ImaginaryRow
from ..likelihoods.mixture import MixtureLikelihood, MixturePoint
from ..likelihoods.whole import whole_log_likelihood
from ..search import tuning
from ..settings import Settings
from ..solve.penalty import Penalty
from .base import WIDENED, Model, Starts
from .parameters import Parameters, to_canonical, to_direct
from .screening import Screening, whitening

# Under the prior, each component has one more row, of this variance in the frame.
_PRIOR_VARIANCE = 0.01
# A column's spread over its spread given the others, beyond which it is rounding.
_THINNEST = 1e7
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


def _rank(columns: Array) -> int:
    """Count the directions in which rows of about unit spread vary beyond rounding."""
    spreads = columns.std(axis=0)
    varying = (columns - columns.mean(axis=0))[:, spreads > 1e-11]
    varying /= np.linalg.norm(varying, axis=0)
    return np.linalg.matrix_rank(varying, 1e-5) if varying.size else 0


def _component(
    values: Array,
    columns: Array,
    weights: Array,
    shrinkage: MappedShrinkage | None,
    family: Family,
    penalty: Penalty,
) -> Canonical:
    """Start a component on a cluster, given in the frame and in its own columns."""
    dim = len(values) - 1
    # A start as thin as its tied rows would hide the collapse onto them.
    is_thin = weights.sum() < 2 * dim + 4 or _rank(columns) < dim
    if shrinkage is not None and is_thin and weights.sum() >= 4:
        varies = (columns.std(axis=0) > 1e-11) | (shrinkage.columns.noise > 0)
        is_thin = varies.sum() < dim
    if is_thin:
        centre = values[1:] @ weights / max(weights.sum(), 1e-300)
        return Canonical(family, 3.0 * np.column_stack([-centre, np.eye(dim)]), 0.5)
    cluster = Sample(values, weights, weights.sum())
    matrix = whitening(cluster, None, shrinkage)
    shrinkage = None if shrinkage is None else shrinkage.mapped(matrix)
    screening = Screening(cluster.mapped(matrix), 1, [family], True, shrinkage)
    point = screening.starts(penalty).interior[0]
    return replace(point, matrix=point.matrix @ matrix)


class MixtureModel(Model[MixturePoint]):
    """It exports a law for each component, and their "weights"."""

    prior: ImaginaryRow | None = None
    _starts: list[MixturePoint] | None = None

    def __init__(
        self, rows: Rows, settings: Settings, n_components: int, shared_tail: bool
    ) -> None:
        self.n_laws, self.shared_tail = n_components, shared_tail
        super().__init__(rows, settings)
        # Shrinkage lends a thin component the directions that its rows lack.
        lacking = 2.0 / max(self.shrinkage_amount, 1e-9)
        self.fewest_rows = min(self.frame.dim, lacking) + 1.5
        if self.frame.dim == 0 or rows.n_stored < n_components:
            self.remedies_taken = ("all components are the same",)

    @property
    def n_parameters(self) -> int:
        dim = self.frame.n_responses
        n_tails = len(self.tail.indices) * (1 if self.shared_tail else self.n_laws)
        each = dim + self.n_scale_parameters + (0 if self.held else dim)
        return self.n_laws * (each + 1) - 1 + n_tails

    def solution(self) -> MixturePoint | None:
        if not self.remedies_taken:
            return None
        dim, count = self.frame.dim, self.n_laws
        law = Canonical(self.family, np.eye(dim, dim + 1, 1), 0.0)
        return MixturePoint(np.full(count, 1 / count), (law,) * count)

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[MixturePoint]:
        self._starts = self._starts or list(self._clustered(sample))
        return Starts(self._starts, [])

    def _clustered(self, sample: Sample) -> Iterator[MixturePoint]:
        frame, rng = self.frame, make_generator(self.settings.seed)
        weights = np.ones(sample.n_stored) if sample.weights is None else sample.weights
        whitened = sample.values[1:].T
        # Whitening shrinks the direction that parts the clusters, so try both metrics.
        columns = whitened @ np.linalg.pinv(frame.matrix[1:, 1:] * frame.scales).T
        # Start the same clusters again with slight skewness, then with other tails.
        variants = list(product(self.starting_families(), (_MARKED, _SLIGHT)))
        unused: dict[bytes, Iterator[tuple[Family, Penalty]]] = {}
        for number in range(max(self.settings.n_init or 0, tuning.CLUSTERINGS)):
            points = np.clip(whitened if number % 3 == 2 else columns, -4.0, 4.0)
            labels = _clusters(points, weights, self.n_laws, int(rng.integers(2**31)))
            _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
            key = firsts[codes].tobytes()
            if variant := next(unused.setdefault(key, iter(variants)), None):
                clusters = [labels == k for k in range(self.n_laws)]
                masses = np.array([weights[own].sum() + 1.0 for own in clusters])
                components = tuple(
                    _component(
                        sample.values[:, own],
                        columns[own],
                        weights[own],
                        self.shrinkage,
                        *variant,
                    )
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
            shrinkage=self.shrinkage,
            held=held,
            regular=regular,
        )

    def suits_em(self, point: MixturePoint) -> bool:
        return self.prior is None and self.shrinkage is None

    def finished(self, point: MixturePoint) -> MixturePoint:
        parts = (part.uncorrelated(self.shrinkage) for part in point.components)
        return replace(point, components=tuple(parts))

    def has_collapsed(self, point: MixturePoint, start: MixturePoint) -> bool:
        """Also if a component is all but singular, which a thin start could hide."""
        to_frame = self.frame.matrix[1:, 1:] * self.frame.scales
        for part in () if self.is_widened else point.components:
            whitening = part.matrix[:, 1:] @ to_frame
            if np.isfinite(whitening).all():
                spreads = np.linalg.norm(np.linalg.pinv(whitening), axis=1)
                if (spreads * np.linalg.norm(whitening, axis=0)).max() > _THINNEST:
                    return True
        return super().has_collapsed(point, start)

    def layer_rows(self, point: MixturePoint) -> float:
        return self.rows.size / max(*(point.alpha_stars / point.weights), 1e-300)

    def remedies(self) -> Iterator[Self]:
        """Widen first: a lighter tail would not keep a component off a few rows."""
        yield (wider := self.widened())
        if lighter := wider.lightened():
            yield lighter

    def widened(self) -> Self:
        prior = ImaginaryRow.of_variance(_PRIOR_VARIANCE, self.frame)
        return self.remedied(WIDENED, prior=prior, fewest_rows=0.0, is_widened=True)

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
