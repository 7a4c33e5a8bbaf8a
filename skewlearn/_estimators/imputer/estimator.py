"""Fill holes from the conditional law of each cell."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from ..._input.containers import (
    collected,
    is_dask,
    refuse_censored,
)
from ..._input.dask_arrays import computed, lazily, map_rows, row_chunks
from ..._input.missing import NO_MARGINALS
from ..._input.options import check_choice, check_probability, check_verbose
from ..._input.schema.frames import in_library_of
from ..._input.schema.kinds import is_from_dtype
from ..._input.schema.schema import Cells, without_columns
from ..._input.table import Table
from ..._random import check_seed, make_generator
from ..._typing import Array, Seed
from ...distributions._rows.imputation import Imputation
from ..base import restored_on_failure
from ..density.base import SkewDensity
from ..density.estimators import SNIDensity
from ..density_cv.estimator import SkewDensityCV, law_of
from ..density_wrapper import DensityWrapper, drop_from_support
from ..fit import fit_of
from ..frame_output import FrameOutputMixin
from ..mixture.estimator import SkewMixture
from .fills import Filler, bounds_of_fills, integer_codes
from .level_trees import BoostedImputation, LevelTrees, fit_level_trees


class SkewImputer(
    FrameOutputMixin, OneToOneFeatureMixin, TransformerMixin, DensityWrapper
):
    """Fill missing cells from their exact law given the rest of the row.

    The density is fitted to the observed cells. NaN, nulls and masked cells are taken
    as missing at random, and observed cells come back unchanged. A categorical column
    gets one of its levels, and an integer one a whole number: one seen in ``fit``, if
    it had few. A date gets a date. IDs and free text pass through, with a warning.

    A numeric column that had no value in ``fit`` is filled with 0. A column that was
    never negative there, or never positive, gets fills of its sign.

    Parameters
    ----------
    density : estimator, optional
        The law of a row, which is cloned. The default is ``SkewDensityCV()``, whose
        draws keep to each column's zeros, step and bounds. A ``SkewNormalDensity``, an
        ``SNIDensity`` or a ``SkewMixture`` of either has no ties.
    strategy : {"median", "mean", "sample"}, default="median"
        The conditional median, which has the least absolute error; the mean, which has
        the least squared error; or one joint draw for each row. Under the first two, a
        categorical cell gets its likeliest level; from 3,000 rows, boosted trees help
        the default density to find it.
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
        The fitted density. By default it is the ``mixture_`` of the ``SkewDensityCV``,
        which describes the modelled columns; a clone of it ignores ``n_components``.
    column_kinds_ : ndarray of shape (n_features,)
        How each column was read: "numeric", "integer", "date" or "categorical"; or, if
        it only passes through, "id", "text" or "other".
    categories_ : list of ndarray or None
        The sorted levels of each column; None for one that is not categorical.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings.

    See Also
    --------
    SkewDensityCV : The default density.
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

    _frame_density_: SkewDensityCV | None
    _level_trees_: LevelTrees

    def __init__(
        self,
        density: SkewDensityCV | SkewDensity | SkewMixture | None = None,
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
        """Return the density for ``density__*`` options, which the default ignores."""
        return SkewMixture(SNIDensity(shrinkage="auto", warp=True, tol=0.1), (1, 3, 6))

    def _strategy(self) -> str:
        check_seed(self.random_state)
        return check_choice(self.strategy, "strategy", ("median", "mean", "sample"))

    def _rows(self, X: Any) -> Any:
        """Check new rows against those of the fit, and encode them."""
        check_is_fitted(self, "density_")
        return self._schema_.encode(X, self, Cells(on_nan=None))

    def _imputation(self, trees: LevelTrees) -> Callable[[Array], Imputation]:
        """Return what conditions the fitted law on the modelled columns of rows."""
        if self._frame_density_ is None:
            return partial(
                Imputation, fit_of(self.density_).laws[0], bounds=self._bounds_
            )
        law = law_of(self._frame_density_).law
        return partial(BoostedImputation, law, trees, bounds=self._bounds_)

    def _filler(self) -> Filler:
        strategy, seed = self._strategy(), 0
        if strategy == "sample":
            seed = int(make_generator(self.random_state).integers(2**63))
        imputation = self._imputation(self._level_trees_)
        return Filler(imputation, self._schema_, strategy, seed, self._codes_)

    def _fit_frame_density(self, X: Any, sample_weight: Any) -> Table:
        """Fit a `SkewDensityCV`, and return the table of the modelled columns."""
        density = SkewDensityCV() if self.density is None else clone(self.density)
        if is_from_dtype(density.categorical_features):
            density.set_params(categorical_features=self.categorical_features)
        density.set_params(verbose=max(check_verbose(self.verbose), density.verbose))
        self._frame_density_ = density.fit(X, sample_weight=sample_weight)
        self._publish_schema(law_of(density).schema)
        # Programs read the parameters of the default density, so that stays a mixture.
        self.density_ = density.mixture_ if self.density is None else density
        part = without_columns(X, self._schema_.aside)
        table = fit_of(density.mixture_).table(part, None, sample_weight)
        self._bounds_ = bounds_of_fills(table)
        if self.density is not None:
            for j, margin in law_of(density).law.margins.items():
                self._bounds_[:, j] = margin.ends
        return table

    def _fit_given_density(self, X: Any, sample_weight: Any) -> Table:
        """Fit a continuous density, and return the table of the modelled columns."""
        sifted = self._sifted(X)
        density, part = self._unfitted(sifted), sifted.part
        if not get_tags(density).input_tags.allow_nan:
            raise ValueError(NO_MARGINALS)
        if sifted.aside:
            drop_from_support(density, sifted.aside, X.shape[1])
        if isinstance(density, SkewMixture):
            option = sifted.option(density.categorical_features)
            density.set_params(categorical_features=option)
        density.set_params(verbose=max(check_verbose(self.verbose), density.verbose))
        self.density_ = density.fit(part, sample_weight=sample_weight)
        fit, self._frame_density_ = fit_of(density), None
        self._publish_schema(fit.specification.schema.within(sifted.aside))
        table = fit.table(part, None, sample_weight)
        self._bounds_ = bounds_of_fills(table)
        return table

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
        refuse_censored(X := collected(X), "X")
        with restored_on_failure(self):
            if self.density is None or isinstance(self.density, SkewDensityCV):
                table = self._fit_frame_density(X, sample_weight)
            else:
                table = self._fit_given_density(X, sample_weight)
            self.column_kinds_ = self._schema_.kinds.copy()
            self._codes_, self._level_trees_ = integer_codes(table, self._schema_), {}
            if self.density is None:
                self._level_trees_ = fit_level_trees(table, fit_of(self.density_))
        return self

    def _frame(self, X: Any, like: Any) -> Any:
        rows = self._rows(X := computed(X))
        if hasattr(X, "column_names"):  # PyArrow's tables cannot be filled
            X = in_library_of(like, X)
        filled = self._filler().filled(rows)
        return in_library_of(
            like, self._schema_.decode_frame(filled, X, np.isnan(rows))
        )

    def _empty_frame(self, empty: Any, like: Any) -> Any:
        rows = np.empty(empty.shape)
        return in_library_of(like, self._schema_.decode_frame(rows, empty, rows > 0))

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
        X = collected(X)
        rows, filler, schema = self._rows(X), self._filler(), self._schema_
        if not is_dask(X):
            return schema.decode(filler.filled(rows), X, np.isnan(rows))
        if schema.is_numeric:
            return lazily(filler.filled, rows, float)
        return lazily(filler.decoded, row_chunks(X, object), schema.array_type)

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
        fit = fit_of(getattr(self.density_, "mixture_", self.density_))
        filler = Filler(self._imputation({}), self._schema_)
        return map_rows(partial(filler.intervals, fit.empty, coverage), X)
