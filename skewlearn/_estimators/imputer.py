"""Fill holes from the conditional law of each cell."""

import zlib
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from .._input.arrays import refuse_censored
from .._input.dask_arrays import is_dask, lazily, map_rows
from .._input.missing import NO_MARGINALS
from .._input.options import check_choice, check_probability, check_verbose
from .._input.table import Table
from .._persistence import public
from .._random import check_seed, make_generator
from .._typing import Array, Seed
from ..distributions._rows.imputation import Imputation
from ..distributions._rows.observed import split_law
from ..exceptions import UndefinedMomentWarning
from .density.base import SkewDensity
from .density.estimators import SNIDensity
from .density_wrapper import DensityWrapper
from .fit_warnings import warn
from .lazy_frames import LazyFrameMixin
from .mixture.estimator import SkewMixture

Imputer = Callable[[Array], Imputation]


def _medians(impute: Imputer, X: Array) -> Array:
    return impute(X).quantiles([0.5])[..., 0]


def _means(impute: Imputer, X: Array) -> Array:
    """Each seen cell lightens the tail, so only an empty row can lack a mean."""
    imputation = impute(X)
    table, law = imputation.means(), imputation.law
    index = min(own.family.radial.tail_index for own in split_law(law)[2])
    if index <= 1 and (is_empty := np.isnan(imputation.known).all(axis=1)).any():
        message = (
            "The fitted law has no mean, so rows with nothing observed get the "
            'medians. Use strategy="median", or hold nu at a larger value.'
        )
        warn(UndefinedMomentWarning(message))
        table[is_empty] = _medians(impute, X[is_empty])
    return table


def _draws(
    impute: Imputer, seed: int, X: Array, block_id: tuple[int, ...] = (0,)
) -> Array:
    # The rows and the chunk's number join in the seed, or others would share its noise.
    values = np.nan_to_num(np.ascontiguousarray(X, float), nan=np.inf)
    rng = np.random.default_rng([seed, zlib.crc32(values.data), block_id[0]])
    return impute(X).draws(rng) if len(X) else values


def _intervals(
    impute: Imputer, empty: Sequence[int], coverage: float, X: Array
) -> Array:
    ends = impute(X).quantiles([(1 - coverage) / 2, (1 + coverage) / 2])
    ends[np.isnan(X) & np.isin(np.arange(X.shape[1]), empty)] = -np.inf, np.inf
    return ends


def _ranges(table: Table) -> Array:
    X = table.with_weight().X.astype(float, copy=False)
    return np.array(
        [np.fmin.reduce(X, initial=np.inf), -np.fmax.reduce(X, initial=-np.inf)]
    )


def _bounds(table: Table) -> Array:
    """Keep a column on its side of 0, a constant one at its value, an empty at 0."""
    least, greatest = np.min(table.map_chunks(_ranges), axis=0) * [[1], [-1]]
    signs = np.where([least >= 0, greatest <= 0], 0.0, [[-np.inf], [np.inf]])
    return np.where(least == greatest, least, signs)


@public("skewlearn")
class SkewImputer(
    LazyFrameMixin, OneToOneFeatureMixin, TransformerMixin, DensityWrapper
):
    """Fill missing cells from their exact law given the rest of the row.

    The density is fitted to the observed cells. NaN, nulls and masked cells are taken
    as missing at random, and observed cells come back unchanged. A column
    that had no value in ``fit`` is kept, and filled with 0. One that was never
    negative there, or never positive, stays so: a value beyond 0 becomes 0.

    Parameters
    ----------
    density : SkewNormalDensity, SNIDensity or a SkewMixture of either, optional
        The law of a row. It is cloned. The default is the average of a few short EM
        fits of warped Student mixtures, with 1 to 24 components; see :doc:`/missing`.
    strategy : {"median", "mean", "sample"}, default="median"
        The conditional median, which has the least absolute error; the mean, which has
        the least squared error; or one joint draw for each row.
    random_state : int, Generator or RandomState, optional
        Seeds the draws, at each ``transform``: an integer repeats them, while a
        generator or None gives new ones, as multiple imputation needs.
    verbose : int, default=0
        1 prints each stage of the fit.

    Attributes
    ----------
    density_ : estimator
        The fitted density.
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

    def __init__(
        self,
        density: SkewDensity | SkewMixture | None = None,
        *,
        strategy: str = "median",
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.density = density
        self.strategy = strategy
        self.random_state = random_state
        self.verbose = verbose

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

    def _imputation(self) -> Imputer:
        return partial(Imputation, self.density_.distribution_, bounds=self._bounds_)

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
        density, verbose = self._density(), check_verbose(self.verbose)
        if not density._takes_holes:
            raise ValueError(NO_MARGINALS)
        refuse_censored(X, "X")
        if self.density is None:
            density = SkewMixture._averaged(X, sample_weight, verbose)
        else:
            density.set_params(verbose=max(verbose, density.verbose))
            density.fit(X, sample_weight=sample_weight)
        self._bounds_ = _bounds(density._table(X, None, sample_weight))
        self._adopt(density)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Fill the holes, by ``strategy``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A filled copy, in float64; a frame after ``set_output``. With "pandas", a
            Dask frame gives a Dask frame with its index; any other frame is computed.
        """
        X, impute = self._rows(X), self._imputation()
        if (strategy := self._strategy()) == "sample":
            seed = int(make_generator(self.random_state).integers(2**63))
            draw = partial(_draws, impute, seed)
            return lazily(draw, X, float) if is_dask(X) else draw(X)
        return map_rows(
            partial(_medians if strategy == "median" else _means, impute), X
        )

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
            The lower and upper ends. Both ends of an observed cell are its value.
        """
        X, coverage = self._rows(X), check_probability(coverage, "coverage")
        empty = self.density_._ignored_features
        return map_rows(partial(_intervals, self._imputation(), empty, coverage), X)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"verbose": 0} | state)
        if "density_" in state and "_bounds_" not in state:
            self._bounds_ = np.repeat(
                [[-np.inf], [np.inf]], self.n_features_in_, axis=1
            )
            self._bounds_[:, list(self.density_._ignored_features)] = 0.0
