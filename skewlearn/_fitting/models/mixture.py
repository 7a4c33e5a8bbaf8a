"""A finite mixture: starts from clusterings, and a prior against collapse."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np

from ..._families import Family
from ..._families.holes import has_nan
from ..._typing import Array
from .. import tuning
from ..data.rows import Rows
from ..data.shrinkage import MappedShrinkage, Shrinkage
from ..data.views import Sample, View
from ..em.k_means import fingerprint
from ..likelihoods.canonical import Canonical
from ..likelihoods.groups import PseudoObservation
from ..likelihoods.mixture import MixtureLikelihood, MixturePoint
from ..likelihoods.observed import full_log_likelihood, sharp_share
from ..likelihoods.pinned import Pinned
from ..settings import Settings
from ..solve.objective import Objective
from ..solve.penalty import Penalty
from .base import WIDENED, Model, Starts
from .clusterings import Clusterings
from .parameters import Parameters, nearest_allowed, to_canonical, to_direct
from .screening import Screening, whitening

# The prior gives each component one extra row, with this variance in the frame.
_PRIOR_VARIANCE = 0.01
# A component is singular up to rounding error if a column's spread is this many times
# its spread given the other columns.
_THINNEST = 1e7
# The penalties under which a cluster's start has marked, or only slight, skewness.
_MARKED, _SLIGHT = Penalty(1.0), Penalty(1e3)


def _rank(columns: Array) -> int:
    """Count the directions in which rows of about unit spread vary beyond rounding."""
    spreads = columns.std(axis=0)
    varying = (columns - columns.mean(axis=0))[:, spreads > 1e-11]
    varying /= np.linalg.norm(varying, axis=0)
    return np.linalg.matrix_rank(varying, 1e-5) if varying.size else 0


class MixtureModel(Model[MixturePoint]):
    """A finite mixture. It exports a law for each component, and their "weights"."""

    prior: PseudoObservation | None = None
    _starts: list[MixturePoint] | None = None

    def __init__(
        self, rows: Rows, settings: Settings, n_components: int, shared_tail: bool
    ) -> None:
        self.n_laws, self.shared_tail = n_components, shared_tail
        super().__init__(rows, settings)
        # With shrinkage, a component can have fewer rows than columns.
        lacking = 2.0 / max(self.shrinkage_amount, 1e-9)
        self.fewest_rows = min(self.frame.dim, lacking) + 1.5
        self._is_trivial = self.frame.dim == 0 or rows.n_stored < n_components
        if self._is_trivial:
            self.remedies_taken = ("all components are the same",)

    @property
    def n_parameters(self) -> int:
        dim = self.n_columns
        n_tails = len(self.tail.indices) * (1 if self.shared_tail else self.n_laws)
        n_vectors = (self.fixed.location is None) + self.has_free_slant
        each = n_vectors * dim + self.n_scale_parameters
        return self.n_laws * (each + 1) - 1 + n_tails

    def solution(self) -> MixturePoint | None:
        if not self._is_trivial:
            return None
        dim, count = self.frame.dim, self.n_laws
        law = Canonical(self.family, np.eye(dim, dim + 1, 1), 0.0)
        point = MixturePoint(np.full(count, 1 / count), (law,) * count)
        return self.allowed(point) if self.is_pinned else point

    def allowed(self, start: MixturePoint) -> MixturePoint:
        if not self.is_pinned:
            return super().allowed(start)
        return start.mapped(lambda part: nearest_allowed(part, self.frame, self.fixed))

    @property
    def is_large(self) -> bool:
        return self.n_laws * self.frame.dim > tuning.SMALL_MIXTURE

    @cached_property
    def _clusterings(self) -> Clusterings:
        """The clusterings of the first sample; a remedy inherits them."""
        if (given := self.settings.clusters) is None:
            unlabelled = Clusterings(self.first_sample(), self.frame)
            return unlabelled.found(self.n_laws, self.settings, self.is_large)
        given = self.impute(given) if has_nan(given.response) else given
        return Clusterings.given(given, self.frame)

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[MixturePoint]:
        if self._starts is None:
            self._starts = list(self._clustered(self._clusterings))
        return Starts(self._starts, [])

    def _clustered(self, found: Clusterings) -> Iterator[MixturePoint]:
        # Start the same clusters again with slight skewness, then with other tails.
        variants = list(product(self.starting_families(), (_MARKED, _SLIGHT)))
        unused: dict[bytes, Iterator[tuple[Family, Penalty]]] = {}
        for labels in found.labellings:
            untried = unused.setdefault(fingerprint(labels), iter(variants))
            if variant := next(untried, None):
                clusters = [labels == k for k in range(self.n_laws)]
                masses = np.array([found.weights[rows].sum() + 1 for rows in clusters])
                parts = (self._component(rows, *variant) for rows in clusters)
                yield MixturePoint(masses / masses.sum(), tuple(parts))

    def _component(self, rows: Array, family: Family, penalty: Penalty) -> Canonical:
        """Return the start of one component, from the mask ``rows`` of its cluster."""
        found = self._clusterings
        values, weights = found.sample.values[:, rows], found.weights[rows]
        dim, size, shrinkage = self.frame.dim, weights.sum(), self.shrinkage
        is_thin = size < 2 * dim + 4 or _rank(found.columns[rows]) < dim
        # A start as narrow as its tied rows would hide a later collapse onto them.
        if is_thin and not (self.is_large and size >= 2):
            centre = values[1:] @ weights / max(size, 1e-300)
            return Canonical(family, 3.0 * np.column_stack([-centre, np.eye(dim)]), 0.5)
        if is_thin:
            shrinkage = self._widening(size)
        cluster = Sample(values, weights, size)
        matrix = whitening(cluster, None, shrinkage)
        shrinkage = None if shrinkage is None else shrinkage.mapped(matrix)
        screening = Screening(cluster.mapped(matrix), 1, [family], True, shrinkage)
        point = screening.starts(penalty).interior[0]
        return replace(point, matrix=point.matrix @ matrix)

    def _widening(self, size: float) -> MappedShrinkage:
        """Return a shrinkage that adds one row to a cluster of ``size`` rows.

        That row has the covariance of the whole table, or of the prior if there is one.
        """
        none = Shrinkage(0.0, np.zeros(self.frame.n_responses))
        located = self.shrinkage or self.frame.locate(none)
        variance = _PRIOR_VARIANCE if self.is_widened else 1.0
        target = variance * located.inverse @ located.inverse.T
        columns = replace(located.columns, pooling=1 / (1 + size), target=target)
        return replace(located, columns=columns)

    def is_degenerate(self) -> bool:
        """Say whether a large mixture has a cluster whose rows are nearly all tied."""
        if self.is_widened or not self.is_large:
            return False
        return self._clusterings.tied_share(self.unrounded) >= tuning.DEGENERATE_SHARE

    def objective(
        self,
        point: MixturePoint,
        data: View,
        penalty: Penalty,
        *,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> Objective[MixturePoint]:
        whole = MixtureLikelihood(
            point,
            data,
            self.tail,
            penalty,
            shared_tail=self.shared_tail,
            prior=self.prior,
            shrinkage=self.shrinkage,
            held=() if self.is_pinned else held,
            regular=regular or self.is_pinned,
        )
        if not self.is_pinned:
            return whole
        laws = list(zip(whole.parts, whole.places, strict=True))
        return Pinned(whole, laws, self.fixed, self.frame, held)

    def suits_em(self, point: MixturePoint) -> bool:
        return not (self.is_regularised or self.rows.has_gaps or self.is_pinned)

    def finished(self, point: MixturePoint) -> MixturePoint:
        return point.mapped(lambda part: part.uncorrelated(self.shrinkage))

    def has_collapsed(self, point: MixturePoint, start: MixturePoint) -> bool:
        """Also report a nearly singular component, which may have started narrow."""
        to_frame = self.frame.matrix[1:, 1:] * self.frame.scales
        for part in () if self.is_widened else point.components:
            whitening = part.matrix[:, 1:] @ to_frame
            if np.isfinite(whitening).all():
                spreads = np.linalg.norm(np.linalg.pinv(whitening), axis=1)
                if (spreads * np.linalg.norm(whitening, axis=0)).max() > _THINNEST:
                    return True
        return super().has_collapsed(point, start)

    def sharp_shares(self, point: MixturePoint) -> list[float]:
        return [sharp_share(part, self.gapped_sample) for part in point.components]

    def layer_rows(self, point: MixturePoint) -> float:
        shares = self.sharp_shares(point)
        steepest = max(*(point.alpha_stars / (point.weights * shares)), 1e-300)
        return self.rows.size / steepest

    def remedies(self) -> Iterator[Self]:
        """Add the prior first: a lighter tail cannot stop a collapse on a few rows."""
        yield (wider := self.widened())
        if lighter := wider.lightened():
            yield lighter

    def widened(self) -> Self:
        prior = PseudoObservation.of_variance(_PRIOR_VARIANCE, self.frame)
        model = self.shrunk() or (self.is_large and self.rounded()) or self
        return model.remedied(WIDENED, prior=prior, fewest_rows=0.0, is_widened=True)

    def remedied(self, remedy: str, **attributes: Any) -> Self:
        return super().remedied(remedy, _starts=None, **attributes)

    def log_likelihood(self, point: MixturePoint) -> float:
        laws, shares = point.components, point.weights
        return full_log_likelihood(self.rows, self.frame, laws, shares)

    def export(self, point: MixturePoint, centred: bool = False) -> Parameters:
        frame = self.frame.centred() if centred else self.frame
        laws = [to_direct(frame, part)[0] for part in point.components]
        return Parameters(laws, {"weights": point.weights})

    def restore(self, parameters: Parameters) -> MixturePoint | None:
        laws = map(self.resumed, parameters.laws)
        points = [to_canonical(self.frame, law) for law in laws]
        components = tuple(filter(None, points))
        if len(components) != self.n_laws:
            return None
        return MixturePoint(parameters.arrays["weights"], components)
