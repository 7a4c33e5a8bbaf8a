"""The detector's default law: that of all rows if it passes checks, else trimmed."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..._fitting.data.rows import SORTED_UP_TO, Rows
from ..._fitting.models.parameters import Parameters
from ..._fitting.search.report import FitResult
from ..._fitting.search.student_clusters import fit_student_clusters
from ..._fitting.settings import Settings
from ..._input.table import Table
from ..._persistence import public
from ..density.estimators import SNIDensity
from ..fit import Fit, fit_of
from ..mixture.estimator import SkewMixture
from ..mixture.specification import MixtureSpecification
from ..posterior import component_posteriors
from ..structure import Structure
from .calibration import is_calibrated, is_collinear

_COMPONENTS, _ROWS_PER_COMPONENT = 3, 10
# Only components can relate levels to other columns, so tables with levels get more.
_COUNTS_WITH_LEVELS = 2, 3, 5, 8
# A mixture may be describing outliers if it has a smaller component, or heavier tails
# and components that overlap.
_LEAST_SHARE, _LEAST_NU, _MOST_OVERLAP = 0.1, 10.0, 0.002
_LEAST_TRIMMED_SHRINKAGE = 0.04


class _ClusteredSpecification(MixtureSpecification):
    is_trimmed: ClassVar[bool] = False

    def check_options(self) -> Settings:
        settings = super().check_options()
        # Take the same sample of a long table as the one law that it is compared with.
        return (
            settings
            if self.schema.n_levels is not None
            else replace(settings, sorted_up_to=SORTED_UP_TO)
        )

    def check_size(self, table: Table) -> None:
        """Take any width, as EM needs no Hessian."""

    def solve(self, rows: Rows, settings: Settings, start: Any) -> FitResult:
        return fit_student_clusters(rows, settings, self.counts, self.is_trimmed)

    def warnings(self, fit: Fit) -> list[Warning]:
        """Give none, as the one law has already warned about the same rows."""
        return []

    def structure(self, parameters: Parameters) -> Structure:
        regulariser = "shrinkage" if self.settings.shrinkage else "few EM steps"
        return replace(super().structure(parameters), regulariser=regulariser)


class _TrimmedSpecification(_ClusteredSpecification):
    is_trimmed = True


@public("skewlearn")
class _ClusteredMixture(SkewMixture):
    """Skew-t clusters by a few EM steps; of several ``n_components``, AIC's choice."""

    _specification = _ClusteredSpecification


@public("skewlearn")
class _TrimmedMixture(SkewMixture):
    """The same, but of the central rows alone, so that outliers get no cluster."""

    _specification = _TrimmedSpecification


def _passes_checks(fit: Fit, sample: Table) -> bool:
    """Say whether a fit describes the rows, with no component for the outliers."""
    (law,) = fit.laws
    if len(law.components) == 1:
        # No law has the right p-values for collinear rows, so those tell nothing.
        return is_collinear(law, sample) or is_calibrated(law, sample)
    logs = component_posteriors(law, None, sample.X).max(axis=1)
    overlap = 1.0 - np.average(np.exp(logs), weights=sample.weights)
    least = _LEAST_SHARE * min(_COMPONENTS / len(law.weights), 1.0)
    is_apart = law.components[0].nu > _LEAST_NU or overlap < _MOST_OVERLAP
    return law.weights.min() > least and is_apart and is_calibrated(law, sample)


def default_density(single: Any, sample: Table, X: Any, sample_weight: Any) -> Any:
    """Return ``single``, one skew-t that was fitted to X, or a mixture of such laws.

    They are compared on a ``sample`` of the encoded rows.
    """

    def mixture(kind: type[SkewMixture], n_components: Any, shrinkage: float) -> Any:
        option = getattr(single, "categorical_features", None)
        density = kind(
            SNIDensity(shrinkage=shrinkage), n_components, categorical_features=option
        )
        density.fit(X, sample_weight=sample_weight)
        chosen = {
            "n_components": density.n_components_,
            "density__shrinkage": density.shrinkage_,
        }
        return density.set_params(**chosen)

    def score(density: Any) -> float:
        return fit_of(density).totals(sample)[0] - density.n_parameters_

    most = max(int(sample.weights.sum()) // _ROWS_PER_COMPONENT, 1)
    has_levels, best = fit_of(single).laws[0].has_levels, single
    counts = _COUNTS_WITH_LEVELS if has_levels else range(2, _COMPONENTS + 1)
    if affordable := [count for count in counts if count <= most]:
        best = max(
            single, mixture(_ClusteredMixture, affordable, single.shrinkage_), key=score
        )
    if _passes_checks(fit_of(best), sample):
        return best
    shrinkage = max(single.shrinkage_, _LEAST_TRIMMED_SHRINKAGE)
    return mixture(_TrimmedMixture, min(most, _COMPONENTS), shrinkage)
