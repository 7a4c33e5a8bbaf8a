"""The base of the imputer and the detector, which each fit and use a density."""

from collections.abc import Collection
from typing import Any

from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._input.containers import NOT_CENSORED
from .._input.schema.aside import Sifted, sift
from .._input.schema.kinds import categorical_columns, column_kinds, is_from_dtype
from .._input.support import support_without
from .base import CategoriesMixin, TableEstimator
from .composite import HasDensity
from .density.base import SkewDensity
from .fit import Fit, fit_of
from .mixture.estimator import SkewMixture
from .specification import specification_of


def drop_from_support(density: Any, dropped: Collection[int], width: int) -> None:
    """Renumber the columns in a density's ``support``, once others are dropped."""
    for name, support in density.get_params().items():
        if name.rpartition("__")[2] == "support":
            density.set_params(**{name: support_without(support, dropped, width)})


class DensityWrapper(CategoriesMixin, HasDensity, TableEstimator):
    """An estimator that fits a clone of ``density``, by its public ``fit``."""

    density_: Any
    categorical_features: Any

    def _sifted(self, X: Any, keeps_levels: bool = False) -> Sifted:
        """Set columns aside, but none that this estimator or its density lists."""
        option = self.categorical_features
        if is_from_dtype(option):
            option = getattr(self.density, "categorical_features", option)
        return sift(X, option, keeps_levels)

    def _unfitted(self, sifted: Sifted) -> Any:
        """Return a clone of the density; inside a mixture, if the table has levels."""
        if not isinstance(density := self.density, (SkewDensity, SkewMixture)):
            raise ValueError(
                "density must be None, a skewlearn density estimator such as "
                f'SNIDensity(family="t"), or a SkewMixture; got {density!r}.'
            )
        if specification_of(density).limits:
            raise ValueError(f"{type(self).__name__} takes no limits. {NOT_CENSORED}")
        density, option = clone(density), self.categorical_features
        if not isinstance(density, SkewMixture):
            kinds = column_kinds(sifted.part, sifted.option(option))
            if not categorical_columns(kinds):
                return density
            density = SkewMixture(density, "auto")
        if is_from_dtype(option):
            return density
        return density.set_params(categorical_features=option)

    @property
    def _density_fit(self) -> Fit:
        check_is_fitted(self, "density_")
        return fit_of(self.density_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        is_density = isinstance(self.density, (SkewDensity, SkewMixture))
        tags.input_tags.allow_nan = (
            not is_density or get_tags(self.density).input_tags.allow_nan
        )
        return tags
