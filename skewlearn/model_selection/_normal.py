"""The normal baseline of a comparison."""

from typing import Any, Self

from numpy.typing import ArrayLike

from .._estimators.base import DensityEstimator
from .._estimators.tables import unlabelled_block
from .._fitting.linear import fit_normal
from .._persistence import public
from ..distributions import SkewNormal


@public("skewlearn.model_selection")
class _NormalDensity(DensityEstimator):
    """A normal density, weighted and regularised as the skewed ones are."""

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        with self._fitting():
            table = self._table(X, y, sample_weight, reset=True)
            with table.rows(unlabelled_block, None) as rows:
                fit = fit_normal(rows)
            direct = fit.direct
            self.distribution_ = SkewNormal(
                direct.location, direct.scale_matrix, direct.alpha
            )
            self._store_parameters(self.distribution_)
            self._store_report(fit.report)
        return self
