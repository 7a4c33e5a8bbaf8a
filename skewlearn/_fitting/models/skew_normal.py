"""A quicker linear model, for a family whose location and scale have closed forms."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._typing import Array
from ..data.rows import SMALL, Rows, Totals
from ..data.views import Sample, View
from ..likelihoods.canonical import Canonical, reflection
from ..likelihoods.skew_normal import SkewNormalProfile
from ..settings import Settings
from ..solve.objective import Objective
from ..solve.outcome import Outcome
from ..solve.penalty import Penalty
from .linear import LinearModel
from .one_column import MOST_STEPS, plain_fit
from .screening import whitening


def _third_moments(n_design: int, u: Array, weights: Array | None) -> Totals:
    z = u[n_design:]
    distance = np.einsum("ij,ij->j", z, z)
    return Totals((np.dot(z, distance if weights is None else distance * weights),))


class ProfiledModel(LinearModel):
    """A linear model optimised in one unknown a column, on exactly whitened rows."""

    has_cheap_passes = True

    def widened(self) -> None:  # type: ignore[override]
        """Return None, as the scale has a closed form and cannot collapse."""

    def rounded(self) -> None:
        """Return None, as a scale that cannot collapse needs no rounding variance."""

    def short_cut(self) -> Outcome[Canonical] | None:
        settings, rows, frame = self.settings, self.rows, self.frame
        is_one_column = frame.matrix.shape == (2, 2) and frame.n_responses == 1
        if not (is_one_column and self.intercept) or rows.n_stored > SMALL:
            return None
        if settings.penalty or settings.em or settings.n_init or settings.verbose:
            return None
        if settings.max_iter < MOST_STEPS:
            return None
        tol = rows.scaled_tolerance(settings.tol)
        return plain_fit(self.sample(rows.n_stored), tol, self.least_layer)

    def sample(self, size: int) -> Sample:
        sample = super().sample(size)
        is_part = sample.n_stored < self.rows.n_stored
        return sample.mapped(whitening(sample)) if is_part else sample

    def view(self, size: int | None = None) -> View:
        return super().view() if size is None else self.sample(size)

    def objective(
        self,
        point: Canonical,
        data: View,
        penalty: Penalty,
        *,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> Objective[Canonical]:
        if regular:
            return super().objective(point, data, penalty, held=held, regular=True)
        return SkewNormalProfile(point, data, penalty, held=bool(held))

    def unseen_starts(self, points: list[Canonical]) -> list[Canonical]:
        """Start along the third moments of all rows, if no point is skewed that way."""
        n_design = self.frame.n_design
        (moments,) = self.view().total(partial(_third_moments, n_design)).sums
        direction = moments / (np.linalg.norm(moments) or 1.0)
        for point in points:
            eta = point.matrix[-1, n_design:]
            if eta @ direction > 0.7 * np.linalg.norm(eta) or not direction.any():
                return []
        assert self._screening is not None
        matrix = np.pad(reflection(direction), ((0, 0), (n_design, 0)))
        matrix[-1] = 0.7 * (matrix[-1] + self._screening.constant)
        return [Canonical(self.family, matrix, 2.0)]


def linear_model(rows: Rows, settings: Settings) -> LinearModel:
    """Return a `ProfiledModel` if the settings allow it, else a `LinearModel`."""
    kind = ProfiledModel if settings.is_profiled and not rows.has_gaps else LinearModel
    return kind(rows, settings)
