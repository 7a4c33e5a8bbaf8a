"""The normal baseline that format 1 stored in a comparison."""

from typing import Any

from .._estimators.density.estimators import SkewNormalDensity
from .._persistence import public


@public("skewlearn.model_selection")
class _NormalDensity(SkewNormalDensity):
    """It opens as the public estimator of the same law."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__class__ = SkewNormalDensity
        self.__setstate__(vars(SkewNormalDensity(fixed={"alpha": 0})) | state)
