"""The normal baseline of a comparison."""

from typing import Any, Self

from numpy.typing import ArrayLike

from .._estimators.base import DensityEstimator
from .._families import SKEW_NORMAL
from .._fitting.data.rows import Rows
from .._fitting.models.base import Model
from .._fitting.models.linear import NormalModel
from .._fitting.models.parameters import Direct
from .._fitting.settings import Settings
from .._persistence import public
from ..distributions import SkewNormal


@public("skewlearn.model_selection")
class _NormalDensity(DensityEstimator):
    """A normal density, weighted and regularised as the skewed ones are."""

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        return self._fit(X, y, sample_weight)

    def _settings(self) -> Settings:
        return Settings(SKEW_NORMAL)

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return NormalModel(rows, settings)

    def _law(self, direct: Direct) -> SkewNormal:
        return SkewNormal(direct.location, direct.scale_matrix, direct.alpha)
