"""One density for a whole frame, with its ties, its levels and its holes."""

from functools import cached_property
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._input.containers import collected, column_labels, column_names, refuse_censored
from ..._input.dask_arrays import computed, map_rows, row_for_row
from ..._input.folds import check_folds
from ..._input.names import check_names
from ..._input.options import check_number
from ..._input.schema.aside import sift
from ..._input.schema.kinds import SET_ASIDE
from ..._input.schema.layout import Layout
from ..._input.schema.schema import Cells
from ..._input.table import Table
from ..._random import make_generator
from ..._typing import Array, Seed
from ...distributions import CategoricalLaw, ColumnLaw
from ...distributions._margin import Margin
from ...distributions._rows.tied_table import TiedTableLaw
from ..base import CategoriesMixin, TableEstimator, restored_on_failure
from ..fit import fit_of
from .frame_law import FrameLaw, position_of
from .margins import TieOptions, fit_margins, tie_options
from .mixture import averaged_mixture


class SkewDensityCV(CategoriesMixin, DensityMixin, TableEstimator):
    """The density of a whole frame, whose draws look like the frame.

    It takes numbers, levels, flags, dates and holes as they come, and sets IDs and free
    text aside. It finds each column's bounds, atoms and step, so that zeros are zeros
    and counts are whole. Held-out likelihood weighs mixtures of 1 to 48 components, and
    sets how closely each column's law follows its histogram; see :doc:`/draws`.

    Parameters
    ----------
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask. By default, those of a
        frame whose dtype is category, string, object or boolean; see :doc:`/columns`.
    support : "auto", None, (lower, upper) or dict, default="auto"
        The bounds, with None for no bound. With "auto" a column keeps its sign, a share
        stays below 1, and an atom at either end is a bound.
    atoms : "auto", None, list of float or dict, default="auto"
        The values that have a probability of their own, such as ``[0]``.
    step : "auto", None, float or dict, default="auto"
        The grid on which values are recorded, such as 1 for counts. Each of these three
        options holds for every column of numbers, or is a dict by the name or the
        position of a column. The columns that a dict leaves out are "auto".
    cv : int, splitter or list of (train, test) indices, optional
        The held-out rows that weigh the mixtures. The default is an eighth of the rows.
    n_jobs : int, optional
        The threads for the passes over a long table.
    random_state : int, Generator or RandomState, optional
        Seeds the fit's folds and clusterings. Without it, every fit is the same.
    verbose : int, default=0
        1 prints each stage of the fit.

    Attributes
    ----------
    support_ : dict of (float, float)
        The bounds of each column of numbers or dates, by its label or its position.
        Dates are in seconds since 1970, and durations in seconds.
    atoms_ : dict of ndarray
        The atoms of those columns.
    step_ : dict of float or None
        Their steps. These three dicts can be passed to another fit as its options.
    categories_ : list of ndarray or None
        The sorted levels of each column; None for one that is not categorical.
    column_kinds_ : ndarray of shape (n_features,)
        How each column was read: "numeric", "integer", "date" or "categorical"; or, if
        it is set aside, "id", "text" or "other".
    mixture_ : SkewMixture
        The continuous mixture of the modelled columns, before it is given their ties.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings.

    See Also
    --------
    SkewImputer : Fills holes from this density.
    SkewMixture : One mixture, of a family and a size that you choose.
    skewlearn.plotting.DrawsDisplay : Sets draws beside the real columns.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Cited for the marginal and conditional laws of a component,
       Corollary 3.5 to Proposition 3.7; it has no mixtures and no ties.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skewlearn import SkewDensityCV
    >>> rng = np.random.default_rng(0)
    >>> visits = rng.poisson(1.0, 500)
    >>> frame = pd.DataFrame({"visits": visits, "cost": visits * rng.gamma(4, 25, 500)})
    >>> density = SkewDensityCV().fit(frame)
    >>> density.step_, density.atoms_["cost"]
    ({'visits': 1.0, 'cost': None}, array([0.]))
    >>> density.sample(5, random_state=0).dtypes.equals(frame.dtypes)
    True
    >>> float(density.sample(99, random_state=0, given={"visits": 0}).cost.median())
    0.0
    """

    def __init__(
        self,
        *,
        categorical_features: Any = "from_dtype",
        support: Any = "auto",
        atoms: Any = "auto",
        step: Any = "auto",
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.categorical_features = categorical_features
        self.support = support
        self.atoms = atoms
        self.step = step
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the density to the observed cells.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows: a frame of pandas, polars, PyArrow or Dask, or an array.
        y : array-like, optional
            Only passed to a splitter that needs it.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it. Divide survey weights by their
            mean, or the fit will trust each row as if it had been seen that often.

        Returns
        -------
        self
            The fitted estimator.
        """
        check_folds(self.cv)
        options = tie_options(TieOptions(self.support, self.atoms, self.step))
        refuse_censored(X := collected(X), "X")
        with restored_on_failure(self):
            check_names(self, X, reset=True)
            sifted, labels = sift(X, self.categorical_features), column_names(X)
            part, option = sifted.part, sifted.option(self.categorical_features)
            mixture = averaged_mixture(
                self.n_jobs,
                random_state=self.random_state,
                verbose=self.verbose,
                categorical_features=option,
            )
            self.mixture_ = mixture.fit(part, y, sample_weight, cv=self.cv)
            self.mixture_.set_params(n_components=self.mixture_.n_components_)
            fit = fit_of(self.mixture_)
            self._publish_schema(fit.specification.schema.within(sifted.aside))
            self.column_kinds_ = self._schema_.kinds.copy()
            self._layout_: Any = tuple(Layout.of(X))
            self._fit_margins(fit.table(part, None, sample_weight), labels, *options)
        return self

    def _fit_margins(
        self, table: Table, labels: Any, shared: TieOptions, by_column: dict[Any, Any]
    ) -> None:
        """Fit the margins to the mixture's table, and publish their ties."""
        schema = self._schema_
        own: list[dict[str, Any]] = [{} for _ in schema.modelled]
        for column, options in by_column.items():
            j = position_of(labels, len(schema), column, name := next(iter(options)))
            if schema.kinds[j] in ("categorical", *SET_ASIDE):
                raise ValueError(
                    f"{name} has {column_labels([j], labels)}, which is of the kind "
                    f"{schema.kinds[j]!r} and not numeric. Leave it out."
                )
            own[schema.modelled.index(j)] |= options
        names = [column_labels([j], labels) for j in schema.modelled]
        found = fit_margins(fit_of(self.mixture_), table, shared, own, names)
        self._margins_ = {k: each.margin.stored() for k, each in found.items()}
        keys = [labels[j] if labels else j for j in schema.modelled]
        self.support_ = {keys[k]: each.support for k, each in found.items()}
        self.atoms_ = {keys[k]: each.atoms for k, each in found.items()}
        self.step_ = {keys[k]: each.step for k, each in found.items()}

    @cached_property
    def _fit_(self) -> FrameLaw:
        """The fitted law, which a pickle does not store."""
        margins = {k: Margin.restored(*each) for k, each in self._margins_.items()}
        law = TiedTableLaw(fit_of(self.mixture_).laws[0], margins)
        return FrameLaw(self._schema_, Layout(*self._layout_), law)

    def _rows(self, X: Any) -> Any:
        """Check new rows against those of the fit, and encode them."""
        check_is_fitted(self, "mixture_")
        refuse_censored(X, "X")
        return self._schema_.encode(X, self, Cells(on_nan=None))

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log-density of each row, with any missing cells integrated out.

        For a level, an atom or a value on a grid it is a probability, so do not compare
        fits that differ in their atoms or steps. A cell that the law rules out costs
        log(10⁶) more than the nearest possible value, or a new level than a hole.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log-densities, which are always finite.
        """
        rows = self._rows(X)
        return map_rows(self._fit_.logpdf, rows)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean of :meth:`score_samples`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the mean.

        Returns
        -------
        float
            The weighted mean log-density.
        """
        X, weights = row_for_row(X, sample_weight)
        table, law = Table.of(self._rows(X), None, weights), self._fit_
        total, weight = table.weighted_total(lambda rows, _: law.logpdf(rows))
        return total / weight

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, given: Any = None
    ) -> Any:
        """Draw new rows, or the rest of rows of which some cells are given.

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw. If it is 1, ``given`` may have any number.
        random_state : int, Generator or RandomState, optional
            The source of randomness. Without it, every call draws different rows.
        given : dict or frame, optional
            The cells to keep: a dict by column, of one value for all rows or of one for
            each; or a frame of some of the columns. Its missing cells are drawn too.

        Returns
        -------
        frame or ndarray of shape (n_samples, n_features)
            A table with the library, the columns and the dtypes of the one in ``fit``;
            for Dask, in memory. A column of IDs or free text numbers the rows from 0,
            and any other that was set aside is empty.
        """
        check_is_fitted(self, "mixture_")
        count = check_number(n_samples, "n_samples", 1, integer=True)
        return self._fit_.sample(count, given, make_generator(random_state))

    def predict_distribution(
        self, X: ArrayLike, column: Any
    ) -> ColumnLaw | CategoricalLaw:
        """Return the law of one column in each row, given the row's other cells.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows, which may have holes. Their cells in ``column`` are ignored, and a
            frame may lack that column.
        column : str or int
            Its name or its position.

        Returns
        -------
        ColumnLaw or CategoricalLaw
            One law for each row. That of a date is in seconds since 1970.
        """
        check_is_fitted(self, "mixture_")
        law, X = self._fit_, computed(X)
        j, labels = law.position(column, "column"), law.layout.labels or []
        if column_names(X) in (labels, labels[:j] + labels[j + 1 :]):
            columns = {k: x for k, x in law.columns_of(X).items() if k != j}
            return law.conditional(law.encoded(columns, len(X), "X"), j)
        return law.conditional(self._rows(X), j)


def law_of(density: SkewDensityCV) -> FrameLaw:
    """Return the law that a fitted density has published."""
    check_is_fitted(density, "mixture_")
    return density._fit_
