"""What the estimators share that fit a density, and then put it to one use."""

from collections.abc import Sequence
from typing import Any, ClassVar

from sklearn.base import clone
from sklearn.utils import Tags

from .._input.arrays import NOT_CENSORED, refuse_censored
from .._input.categories import Categories, categorical_columns, is_from_dtype
from .._input.validation import check_features
from .._persistence import stamp, unstamp
from .categories import CategoriesMixin
from .composite import HasDensity
from .density.base import SkewDensity
from .mixture.estimator import SkewMixture


class DensityWrapper(CategoriesMixin, HasDensity):
    """It fits a clone of ``density``."""

    density_: Any
    categorical_features: Any
    _categories_: Categories = ()
    _later_options: ClassVar[dict[str, Any]] = {"categorical_features": None}

    def _density(self) -> Any:
        """Return an unfitted copy of the density, or the default one."""
        if self.density is None:
            return type(self)._default_density()
        if not isinstance(self.density, (SkewDensity, SkewMixture)):
            raise ValueError(
                "density must be None, a skewlearn density estimator such as "
                f'SNIDensity(family="t"), or a SkewMixture; got {self.density!r}.'
            )
        if self.density._settings().limits:
            raise ValueError(f"{type(self).__name__} takes no limits. {NOT_CENSORED}")
        return clone(self.density)

    def _unfitted(self, X: Any, categorical: list[int]) -> Any:
        """Return a copy of the density, or a mixture of it, for these columns of X."""
        refuse_censored(X, "X")
        density = self._density()
        if not isinstance(density, SkewMixture):
            if not categorical:
                return density
            density = SkewMixture(density, "auto")
        if is_from_dtype(self.categorical_features):
            is_listed = not is_from_dtype(density.categorical_features)
            if is_listed or categorical == categorical_columns(X, "from_dtype"):
                return density
        return density.set_params(categorical_features=categorical or None)

    def _adopt(self, density: Any) -> None:
        """Keep a fitted density, and what it has seen of the columns."""
        self.density_, self.n_features_in_ = density, density.n_features_in_
        self._categories_ = density._categories_
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(density, "feature_names_in_"):
            self.feature_names_in_ = density.feature_names_in_

    @property
    def _on_nan(self) -> str | None:
        return self.density_._on_nan

    @property
    def _ignored_features(self) -> Sequence[int]:
        return self.density_._ignored_features

    def _rows(self, X: Any) -> Any:
        """Check new rows against those of the fit."""
        return check_features(self, X, reset=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = getattr(self.density, "_takes_holes", True)
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stamp(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(self._later_options | unstamp(state, type(self)))
