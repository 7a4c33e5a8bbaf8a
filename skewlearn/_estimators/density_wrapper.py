"""What the estimators share that fit a density, and then put it to one use."""

from collections.abc import Sequence
from typing import Any

from sklearn.base import clone
from sklearn.utils import Tags

from .._input.arrays import NOT_CENSORED, refuse_censored
from .._input.validation import check_features
from .._persistence import stamp, unstamp
from .composite import HasDensity
from .density.base import SkewDensity
from .mixture.estimator import SkewMixture


class DensityWrapper(HasDensity):
    """It fits a clone of ``density``."""

    density_: Any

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

    def _fitted_density(self, X: Any, sample_weight: Any) -> Any:
        """Return a copy of the density, fitted to rows that are not censored."""
        refuse_censored(X, "X")
        return self._density().fit(X, sample_weight=sample_weight)

    def _adopt(self, density: Any) -> None:
        """Keep a fitted density, and what it has seen of the columns."""
        self.density_, self.n_features_in_ = density, density.n_features_in_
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
        self.__dict__.update(unstamp(state, type(self)))
