"""What the estimators share that take categorical columns."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._input.categories import Categories
from .._typing import Array


class CategoriesMixin:
    """It shows the levels that `check_features` has found."""

    n_features_in_: int
    _categories_: Categories
    # The option, if any, with which it cannot take them.
    _refusal_of_levels: Any = None

    @property
    def categories_(self: Any) -> list[Array | None]:
        """The sorted levels of each column; None for one that is not categorical."""
        check_is_fitted(self, "n_features_in_")
        given = self._categories_ or [None] * self.n_features_in_
        return [None if own is None or not len(own) else own for own in given]

    @property
    def _n_numeric(self) -> int:
        return sum(own is None for own in self.categories_)
