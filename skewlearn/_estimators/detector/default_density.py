"""The detector's default density: fitted to all rows, or else to the central ones."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..._families.student import SkewStudentFamily
from ..._fitting.data.rows import SORTED_UP_TO, Rows
from ..._fitting.models.parameters import Parameters
from ..._fitting.search.report import FitResult
from ..._fitting.search.student_clusters import fit_student_clusters
from ..._fitting.settings import Settings
from ..._input.schema.aside import Sifted
from ..._input.schema.kinds import categorical_columns, column_kinds
from ..._input.table import Table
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
# A mixture may have fitted the outliers if a component's weight is below this share, or
# if ν is below this value and the components overlap by more than this.
_LEAST_SHARE, _LEAST_NU, _MOST_OVERLAP = 0.1, 10.0, 0.002
_LEAST_TRIMMED_SHRINKAGE = 0.04


class _BinarySpecification(MixtureSpecification):
    # As numbers, binary columns would thicken the tails of the others.
    finds_binary = True


class _ClusteredSpecification(_BinarySpecification):
    is_trimmed: ClassVar[bool] = False

    def check_options(self) -> Settings:
        settings = super().check_options()
        if self.schema.n_levels is not None:
            return settings
        # Sample a long table as the single skew-t does, so that the two are comparable.
        return replace(settings, sorted_up_to=SORTED_UP_TO)

    def check_size(self, table: Table) -> None:
        """Take any width, as EM needs no Hessian."""

    def solve(self, rows: Rows, settings: Settings, start: Any) -> FitResult:
        if not (self.counts and isinstance(settings.family, SkewStudentFamily)):
            return super().solve(rows, settings, start)  # a clone with other options
        return fit_student_clusters(rows, settings, self.counts, self.is_trimmed)

    def warnings(self, fit: Fit) -> list[Warning]:
        """Return none, as the single skew-t has already warned about these rows."""
        return []

    def structure(self, parameters: Parameters) -> Structure:
        regulariser = "shrinkage" if self.settings.shrinkage else "few EM steps"
        return replace(super().structure(parameters), regulariser=regulariser)


class _TrimmedSpecification(_ClusteredSpecification):
    is_trimmed = True


class _BinaryMixture(SkewMixture):
    """A mixture that by default also reads a column of two numbers as categorical."""

    _specification = _BinarySpecification


class _ClusteredMixture(SkewMixture):
    """A skew-t mixture by a few EM steps; AIC chooses among the ``n_components``."""

    _specification = _ClusteredSpecification


class _TrimmedMixture(SkewMixture):
    """A skew-t mixture of the central rows alone, so outliers get no component."""

    _specification = _TrimmedSpecification


def _passes_checks(fit: Fit, sample: Table) -> bool:
    """Say whether a fit describes the rows, with no component for the outliers."""
    (law,) = fit.laws
    if len(law.components) == 1:
        # Collinear rows fail the check of p-values under any law, so they skip it.
        return is_collinear(law, sample) or is_calibrated(law, sample)
    logs = component_posteriors(law, None, sample.X).max(axis=1)
    overlap = 1.0 - np.average(np.exp(logs), weights=sample.weights)
    least = _LEAST_SHARE * min(_COMPONENTS / len(law.weights), 1.0)
    is_apart = law.components[0].nu > _LEAST_NU or overlap < _MOST_OVERLAP
    return law.weights.min() > least and is_apart and is_calibrated(law, sample)


def single_density(sifted: Sifted, categorical_features: Any) -> Any:
    """Return one skew-t, unfitted; if X has levels, as a mixture of one component."""
    law = SNIDensity(shrinkage="auto")
    option = sifted.option(categorical_features)
    if not categorical_columns(column_kinds(sifted.part, option, binary=True)):
        return law
    return _BinaryMixture(law, categorical_features=categorical_features)


def default_density(single: Any, sample: Table, X: Any, sample_weight: Any) -> Any:
    """Return the skew-t ``single``, which is fitted to X, or a better mixture.

    The candidates are compared on a ``sample`` of the encoded rows.
    """

    def mixture(kind: type[SkewMixture], n_components: Any, shrinkage: float) -> Any:
        option = getattr(single, "categorical_features", None)
        density = kind(
            SNIDensity(shrinkage=shrinkage), n_components, categorical_features=option
        )
        density.fit(X, sample_weight=sample_weight)
        return density.set_params(
            n_components=density.n_components_, density__shrinkage=density.shrinkage_
        )

    def score(density: Any) -> float:
        return fit_of(density).totals(sample)[0] - density.n_parameters_

    most = max(int(sample.weights.sum()) // _ROWS_PER_COMPONENT, 1)
    has_levels, best = fit_of(single).laws[0].has_levels, single
    counts = _COUNTS_WITH_LEVELS if has_levels else range(2, _COMPONENTS + 1)
    if affordable := [count for count in counts if count <= most]:
        clustered = mixture(_ClusteredMixture, affordable, single.shrinkage_)
        best = max(single, clustered, key=score)
    if _passes_checks(fit_of(best), sample):
        return best
    shrinkage = max(single.shrinkage_, _LEAST_TRIMMED_SHRINKAGE)
    return mixture(_TrimmedMixture, min(most, _COMPONENTS), shrinkage)
