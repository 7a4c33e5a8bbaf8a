"""The measurement error model, which starts from a factor analysis."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from ..._typing import Array
from .. import tuning
from ..data.rows import Rows
from ..data.views import Sample, View
from ..likelihoods.measurement_error import Factor, FactorLikelihood
from ..settings import Settings
from ..solve.objective import Objective
from ..solve.penalty import Penalty
from ..solve.reparametrised import Reparametrised
from .base import DegenerateColumns, Model, Starts
from .parameters import Direct, Parameters
from .screening import robust_whitening, whitening


def _factor_analysis(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the centre, loadings and noise of the rows that ``matrix`` whitens."""
    root = np.linalg.inv(matrix[:, 1:])
    covariance = root @ root.T
    noise = 0.5 / np.square(matrix[:, 1:]).sum(axis=0)
    for _ in range(10):
        spreads = np.sqrt(noise)
        values, vectors = np.linalg.eigh(covariance / spreads / spreads[:, None])
        loadings = spreads * vectors[:, -1] * math.sqrt(max(values[-1] - 1.0, 0.1))
        noise = np.maximum(covariance.diagonal() - loadings**2, 0.5 * noise)
    return -root @ matrix[:, 0], loadings, noise


class FactorModel(Model[Factor]):
    """The model of several instruments, fitted to columns of unit spread.

    It exports the latent law in the units of the column ``reference``, and each
    column's "intercept", "coef" and "noise_variance".
    """

    name = "a measurement error model"
    takes_shrinkage = False

    def __init__(self, rows: Rows, settings: Settings, reference: int) -> None:
        super().__init__(rows, settings)
        self.reference, self.floor = reference, max(settings.reg_covar, 1e-12)
        self.coordinates = np.diag(np.append(1.0, 1.0 / self.frame.scales))

    @property
    def n_parameters(self) -> int:
        return 3 * self.n_columns + (not self.held) + len(self.tail.indices)

    @property
    def is_large(self) -> bool:
        """Never, as the skewness has one latent direction however many the columns."""
        return False

    def layer_rows(self, point: Factor) -> float:
        """Return infinity, as the errors smooth the latent law's edge."""
        return math.inf

    def widened(self) -> Self:
        floor = max(self.floor, tuning.SPIKE_VARIANCE)
        remedy = "the error variances were held above a thousandth of the columns'"
        return self.remedied(remedy, floor=floor, is_widened=True)

    def log_det(self) -> float:
        return -np.log(self.frame.scales).sum()

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[Factor]:
        """Start from a one-factor analysis, with skewness of either sign."""
        first, *others = families = self.starting_families()
        centre, loadings, noise = _factor_analysis(
            robust_whitening(sample, 1, families)
            if first.radial.parameters
            else whitening(sample)[1:]
        )
        sizes = [(first, 0.7), (first, 0.98), *((family, 0.85) for family in others)]
        starts = []
        for family, size in sizes:
            for delta in (size, -size):
                mean = delta * math.sqrt(2.0 / math.pi)
                wider = loadings / math.sqrt(1.0 - mean**2)
                location = centre - mean * wider
                starts.append(Factor(family, location, wider, noise, delta))
        return Starts(starts, [])

    def objective(
        self,
        point: Factor,
        data: View,
        penalty: Penalty,
        *,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> Objective[Factor]:
        whole = FactorLikelihood(point, data, self.tail, penalty, self.floor)
        if not held:
            return whole
        others = np.delete(np.arange(len(whole.start)), whole.slant_variables[0])
        return Reparametrised(whole, others)

    def suits_em(self, point: Factor) -> bool:
        """Say no near an error variance of 0, where EM is very slow, and with gaps."""
        is_noisy = np.all(point.noise >= 1e-3 * point.loadings**2)
        return bool(is_noisy) and not self.rows.has_gaps

    def degenerate_columns(self, point: Factor) -> DegenerateColumns:
        """Report collinear instruments as columns whose error variance is 0."""
        constant = self.frame.constant_columns
        floored = np.flatnonzero(point.noise <= self.floor).tolist()
        noiseless = [j for j in floored if j not in constant]
        return DegenerateColumns(constant, [], noiseless)

    def export(self, point: Factor, centred: bool = False) -> Parameters:
        origin, reference = self.frame.origin[1:], [self.reference]
        factor = point.rescaled(0.0 * origin if centred else origin, self.frame.scales)
        # A reference column with a loading of 0 would make the slopes infinite.
        least = 1e-6 * np.sqrt(factor.noise[reference])
        loadings, loading = factor.loadings.copy(), factor.loadings[reference]
        scale = np.copysign(np.maximum(np.abs(loading), least), loading)
        loadings[reference] = scale
        location = factor.location[reference]
        alpha = np.sign(scale) * factor.latent_slant
        coef, shift = loadings / scale, origin[reference] if centred else 0.0
        arrays = {
            "intercept": factor.location - coef * (location + shift),
            "coef": coef,
            # A remote row can inflate the latent variance so much that a smaller error
            # variance would be lost in rounding.
            "noise_variance": np.maximum(factor.noise, 1e-12 * loadings**2),
        }
        latent = Direct(factor.family, location, np.diag(scale**2), alpha)
        return Parameters([latent], arrays)

    def restore(self, parameters: Parameters) -> Factor:
        (latent,), arrays = parameters.laws, parameters.arrays
        coef, slant = arrays["coef"], latent.alpha.item()
        factor = Factor(
            latent.family,
            arrays["intercept"] + coef * latent.location - self.frame.origin[1:],
            coef * math.sqrt(latent.scale_matrix.item()),
            arrays["noise_variance"],
            slant / math.hypot(1.0, slant),
        )
        return factor.rescaled(np.zeros(len(coef)), 1.0 / self.frame.scales)


class UnbiasedModel(FactorModel):
    """The null model for a ``biased`` fit: one location and loading for all columns."""

    def __init__(self, rows: Rows, settings: Settings, biased: Factor) -> None:
        super().__init__(rows, settings, 0)
        self.biased = biased

    @property
    def n_parameters(self) -> int:
        return super().n_parameters - 2 * (self.n_columns - 1)

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[Factor]:
        """Start from each of the three most precise instruments in turn.

        The other instruments' biases relative to it are added to their error variances.
        """
        origin, scales = self.frame.origin[1:], self.frame.scales
        free, delta = self.biased, float(np.clip(self.biased.delta, -0.95, 0.95))
        starts = []
        for j in np.argsort(free.noise / np.maximum(free.loadings**2, 1e-300))[:3]:
            location = (origin[j] - origin + scales[j] * free.location[j]) / scales
            loadings = scales[j] * free.loadings[j] / scales
            bias = (free.location - location) ** 2 + (free.loadings - loadings) ** 2
            noise = free.noise + bias + 1e-3 * loadings**2
            starts.append(Factor(free.family, location, loadings, noise, delta))
        return Starts(starts, [])

    def objective(
        self, point: Factor, data: View, penalty: Penalty, **options: Any
    ) -> Objective[Factor]:
        whole = super().objective(point, data, penalty, **options)
        scales, size = self.frame.scales, len(whole.start)
        shared = np.zeros((2, size))
        shared[:, : 2 * len(scales)] = np.kron(np.eye(2), scales.min() / scales)
        return Reparametrised(whole, np.arange(2 * len(scales), size), shared)

    def suits_em(self, point: Factor) -> bool:
        return False

    def remedies(self) -> Iterator[Self]:
        """Yield none: with another tail, this would not be the biased fit's null."""
        return iter(())
