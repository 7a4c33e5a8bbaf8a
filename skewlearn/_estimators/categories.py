"""What the estimators share that take categorical columns."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._input.categories import Categories
from .._input.support import support_without
from .._typing import Array
from ..distributions._rows.rare_levels import RareLevelLaw


class CategoriesMixin:
    """It shows the levels that `check_features` has found."""

    n_features_in_: int
    _categories_: Categories

    @property
    def categories_(self: Any) -> list[Array | None]:
        """The sorted levels of each column; None for one that is not categorical."""
        check_is_fitted(self, "n_features_in_")
        given = self._categories_ or [None] * self.n_features_in_
        return [None if own is None or not len(own) else own for own in given]


def scoring_law(density: Any) -> Any:
    """Return the law of a row, under which a new level is rare, not missing."""
    if not (law := density._row_law).has_levels:
        return law
    counts = density._level_counts_
    # As in AIC, for all components but one, for which the counts already allow.
    extra = density.n_parameters_ * (1.0 - 1.0 / density.n_components_)
    optimism = extra / max(1.0, *(own.sum() for own in counts))
    return RareLevelLaw(law, counts, optimism)


def drop_from_support(estimator: Any, dropped: list[int], width: int) -> None:
    """Renumber the columns in the support of a density, however deep it lies."""
    for name, support in estimator.get_params().items():
        if name.rpartition("__")[2] == "support":
            estimator.set_params(**{name: support_without(support, dropped, width)})


def numeric_marginal(estimator: Any) -> Any:
    """Return a fit with categorical columns as one of its other columns."""
    twin, is_numeric = estimator._as_fitted(), estimator._n_levels == 0
    if not is_numeric.any():
        raise ValueError("This describes numeric columns, but the fit has none.")
    twin.density = clone(twin.density, safe=False)
    drop_from_support(twin, np.flatnonzero(~is_numeric).tolist(), len(is_numeric))
    twin._categories_, twin._empty_columns_, twin.categorical_features = (), (), None
    twin.n_features_in_ = int(is_numeric.sum())
    if hasattr(twin, "feature_names_in_"):
        twin.feature_names_in_ = twin.feature_names_in_[is_numeric]
    twin._store_options()
    return twin
