"""Fill holes from the conditional law of each cell."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from ..._fitting.search.averaging import AVERAGED_NU
from ..._input.arrays import column_names, refuse_censored
from ..._input.categories import encoded
from ..._input.dask_arrays import computed, dask_array, is_dask, lazily, map_rows
from ..._input.missing import NO_MARGINALS
from ..._input.options import check_choice, check_probability, check_verbose
from ..._optional import require
from ..._persistence import public
from ..._random import check_seed, make_generator
from ..._typing import Array, Seed
from ..categories import drop_from_support
from ..density.base import SkewDensity
from ..density.estimators import SNIDensity
from ..density_wrapper import DensityWrapper
from ..frame_output import FrameOutputMixin
from ..mixture.estimator import SkewMixture
from .columns import MODELLED, bounds_of_fills, kinds_to_fit, without_columns
from .fills import Filler
from .output import array_dtype, filled_array, filled_frame


def _filled_chunk(
    filler: Filler, categories: Any, dtype: Any, X: Any, block_id: Any = (0,)
) -> Array:
    checked = encoded(X, categories)
    return filled_array(X, checked, filler.filled(checked, block_id), categories, dtype)


@public("skewlearn")
class SkewImputer(
    FrameOutputMixin, OneToOneFeatureMixin, TransformerMixin, DensityWrapper
):
    """Fill missing cells from their exact law given the rest of the row.

    The density is fitted to the observed cells. NaN, nulls and masked cells are taken
    as missing at random, and observed cells come back unchanged. A categorical column
    gets one of its levels, and an integer one a whole number; IDs, dates and free text
    pass through. A numeric column that had no value in ``fit`` is filled with 0. One
    that was never negative there, or never positive, stays so.

    Parameters
    ----------
    density : SkewNormalDensity, SNIDensity or a SkewMixture of either, optional
        The law of a row. It is cloned. The default is the average of a few short EM
        fits of warped Student mixtures, with 1 to 48 components; see :doc:`/missing`.
    strategy : {"median", "mean", "sample"}, default="median"
        The conditional median, which has the least absolute error; the mean, which has
        the least squared error; or one joint draw for each row. Under the first two, a
        categorical cell gets its likeliest level.
    random_state : int, Generator or RandomState, optional
        Seeds the draws, at each ``transform``: an integer repeats them, while a
        generator or None gives new ones, as multiple imputation needs.
    verbose : int, default=0
        1 prints each stage of the fit.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask. By default, those of a
        frame whose dtype is category, string, object or boolean; see :doc:`/columns`.

    Attributes
    ----------
    density_ : estimator
        The fitted density, of the columns that are modelled.
    column_kinds_ : ndarray of shape (n_features,)
        How each column was read: "numeric", "integer" or "categorical"; or, if it only
        passes through, "id", "text" or "other".
    categories_ : list of ndarray or None
        The sorted levels of each column; None for one that is not categorical.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings.

    See Also
    --------
    SkewMixture : The default density.
    skewlearn.distributions.ConditionalLaw : The law of some columns given the others.
    sklearn.impute.IterativeImputer : Regresses each column on the others in turn.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Cited for the marginal and conditional laws, Corollary 3.5 to
       Proposition 3.7; it has no imputer.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_iris
    >>> from skewlearn import SkewImputer
    >>> imputer = SkewImputer().fit(load_iris().data)
    >>> imputer.transform([[6.0, 3.0, np.nan, 1.8]]).round()
    array([[6., 3., 5., 2.]])
    """

    _later_options: ClassVar = {"verbose": 0, "categorical_features": None}

    def __init__(
        self,
        density: SkewDensity | SkewMixture | None = None,
        *,
        strategy: str = "median",
        random_state: Seed = None,
        verbose: int = 0,
        categorical_features: Any = "from_dtype",
    ) -> None:
        self.density = density
        self.strategy = strategy
        self.random_state = random_state
        self.verbose = verbose
        self.categorical_features = categorical_features

    @staticmethod
    def _default_density() -> SkewMixture:
        """Return the density that takes nested options; an average has none."""
        return SkewMixture(SNIDensity(shrinkage="auto", warp=True, tol=0.1), (1, 3, 6))

    def _strategy(self) -> str:
        check_seed(self.random_state)
        return check_choice(self.strategy, "strategy", ("median", "mean", "sample"))

    @property
    def _ignored_features(self) -> Sequence[int]:
        """None, as observed cells come back. `Imputation` leaves out flat columns."""
        return ()

    def _filler(self) -> Filler:
        law, strategy, seed = self.density_._row_law, self._strategy(), 0
        if strategy == "sample":
            seed = int(make_generator(self.random_state).integers(2**63))
        return Filler(law, self._bounds_, self.column_kinds_, strategy, seed)

    def _fitted_density(self, density: Any, X: Any, sample_weight: Any) -> Any:
        """Fit columns that are all modelled."""
        if not density._takes_holes:
            raise ValueError(NO_MARGINALS)
        density.set_params(verbose=max(check_verbose(self.verbose), density.verbose))
        if self.density is not None:
            return density.fit(X, sample_weight=sample_weight)
        law = SNIDensity(nu=AVERAGED_NU, fixed={"alpha": 0}, shrinkage="auto")
        density.set_params(density=law.set_params(warp=True), n_components=1)
        density._fit(X, None, sample_weight, averaged=True)
        density.set_params(n_components=density.n_components_)._store_options()
        return density

    def _copies(self, count: int) -> list[Self]:
        if self._strategy() != "sample":
            return super()._copies(count)
        seeds = make_generator(self.random_state).integers(2**63, size=count).tolist()
        return [copy(self).set_params(random_state=seed) for seed in seeds]

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the density to the observed cells.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows, with or without holes.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._strategy()
        refuse_censored(X, "X")
        kinds = kinds_to_fit(X, self.categorical_features)
        others = {j: kind for j, kind in kinds.items() if kind not in MODELLED}
        own = without_columns(X, others)
        is_listed = [
            kind == "categorical" for kind in kinds.values() if kind in MODELLED
        ]
        density = self._unfitted(own, np.flatnonzero(is_listed).tolist())
        if others:
            drop_from_support(density, list(others), len(kinds))
        density = self._fitted_density(density, own, sample_weight)
        self._bounds_ = bounds_of_fills(density._table(own, None, sample_weight))
        self._adopt(density)
        if others:
            self._add_columns(others, column_names(X))
        self.column_kinds_ = np.full(self.n_features_in_, "numeric", object)
        for j, levels in enumerate(self._categories_ or self.categories_):
            # The density has the last word on what it reads as levels.
            number = "integer" if kinds.get(j) == "integer" else "numeric"
            kind = number if levels is None else "categorical"
            self.column_kinds_[j] = others.get(j, kind)
        return self

    def _add_columns(self, others: Iterable[int], names: Any) -> None:
        """Add the columns that the density has not seen, as if they had no levels."""
        categories = list(self._categories_ or self.categories_)
        for j in others:
            categories.insert(j, np.empty(0, object))
        self.n_features_in_, self._categories_ = len(names), categories
        if hasattr(self, "feature_names_in_"):
            self.feature_names_in_ = np.array(names, object)

    def _frame(self, X: Any, like: Any) -> Any:
        is_pandas = hasattr(like, "iloc")
        if type(X) is not type(like):
            if not self._categories_:
                return super()._frame(X, like)
            X = computed(X)
            X = X.to_pandas() if is_pandas else require("polars", "polars").DataFrame(X)
        checked = self._rows(X)
        frame = filled_frame(
            X, checked, self._filler().filled(checked), self._categories_
        )
        frame.columns = like.columns
        return frame

    def _empty_frame(self, empty: Any, like: Any) -> Any:
        return empty.set_axis(like.columns, axis=1)

    def transform(self, X: ArrayLike) -> Array:
        """Fill the holes, by ``strategy``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A filled copy: in float64, or of objects if it has text or dates. After
            ``set_output`` it is a frame, with the index and the dtypes of X. With
            "pandas", a Dask frame stays lazy; any other frame is computed.
        """
        checked, filler, categories = self._rows(X), self._filler(), self._categories_
        if not categories:
            plain = filler.filled
            return lazily(plain, checked, float) if is_dask(X) else plain(checked)
        dtype = array_dtype(categories, self.column_kinds_)
        if not is_dask(X):
            return filled_array(X, checked, filler.filled(checked), categories, dtype)
        fill = partial(_filled_chunk, filler, categories, dtype)
        return lazily(fill, dask_array(X, "X", numeric=False), dtype)

    def predict_interval(self, X: ArrayLike, coverage: float = 0.9) -> Array:
        """Return an equal-tailed interval for each cell, given the rest of its row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        coverage : float, default=0.9
            The probability that a missing value lies in its interval. It takes the
            fitted parameters as known.

        Returns
        -------
        ndarray of shape (n_samples, n_features, 2)
            The lower and upper ends. Both ends of an observed cell are its value, and
            those of a column that is not numeric are NaN.
        """
        X, coverage = self._rows(X), check_probability(coverage, "coverage")
        filler = Filler(self.density_._row_law, self._bounds_, self.column_kinds_, "")
        empty = self.density_._ignored_features
        return map_rows(partial(filler.intervals, empty, coverage), X)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "density_" in state and "_bounds_" not in state:
            self.column_kinds_ = np.full(self.n_features_in_, "numeric", object)
            self._bounds_ = np.outer([-np.inf, np.inf], np.ones(self.n_features_in_))
            self._bounds_[:, list(self.density_._ignored_features)] = 0.0
