"""Classification by the fitted law of each class."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._fitting.data.rows import Block, Rows
from ..._fitting.models.base import Model
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.settings import Settings
from ..._input.dask_arrays import is_dask
from ..._input.labels import class_block
from ..._input.options import check_choice, check_share
from ..._input.table import Table, most_directions
from ..._persistence import public
from ..._typing import Array
from ..classifier import Classifier
from ..density.base import SkewDensity
from ..mixture.estimator import SkewMixture
from ..quantities import Form, Quantities
from ..structure import Structure
from .per_class import ClassFits, fit_per_class


def _shifts(parameters: Parameters) -> Array:
    """Return each pooled class's location less that of the first."""
    return np.pad(parameters.arrays["slopes"], ((1, 0), (0, 0)))


@public("skewlearn")
class SkewDiscriminant(Classifier):
    """Discriminant analysis with skewed, heavy-tailed classes.

    :class:`SkewDiscriminantCV` chooses its own options, and usually predicts better.

    Parameters
    ----------
    density : density estimator, optional
        The law of a class, and the options of the fit. It is cloned. The default is
        ``SkewNormalDensity()``. With ``pooled=False`` it may be a :class:`SkewMixture`.
    pooled : bool or float, default=True
        If True, classes differ in location only, as in LDA; scale, skewness and tails
        are shared and fitted jointly. If False, each has its own density, as in QDA.
        A number between 0 and 1 pulls each class's scale matrix by that share toward
        the pooled fit's, whose tail it takes. The classes always share any warp.
    rule : {"likelihood", "fisher"}, default="likelihood"
        Bayes's rule on the fitted densities, or Fisher's linear rule on their means
        and their covariance (averaged with the priors, if not pooled).
    priors : array-like of shape (n_classes,), optional
        The probability of each class, in sorted order; a Series is read by its labels.
        The default is each class's share of the weight.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. One whose rows have no weight gets the probability 0; its entries in
        the other attributes only repeat those of another class.
    priors_ : ndarray of shape (n_classes,)
        The priors used.
    distributions_ : list of laws
        The fitted law of each class.
    densities_ : list of estimators
        Unless wholly pooled, the fitted density of each class.
    location_ : ndarray of shape (n_classes, n_features)
        The location of each class; absent if the classes are mixtures.
    scale_matrix_, alpha_, nu_, gamma_, shrinkage_ : ndarray or float
        The other parameters: shared if wholly pooled, else stacked by class.
    warp_ : Warp
        The warp, if the density has one. The parameters describe the warped columns.
    log_likelihood_ : float
        The total log-density of the rows given their classes; priors play no part in
        it, nor in ``aic`` and ``bic``.
    n_parameters_, converged_, n_iter_, boundary_, penalty_ : scalar
        As in :class:`SkewNormalDensity`. If not pooled: the sum, whether all
        converged, and the largest over the classes.
    notes_ : list of str
        What was done about ties or redundant columns, and any tail on its bound.

    See Also
    --------
    SkewDiscriminantCV : Chooses its options by cross-validation.
    skewlearn.distributions.SkewNormal : The default law of a class.
    sklearn.discriminant_analysis.LinearDiscriminantAnalysis : Pooled normal classes.
    sklearn.discriminant_analysis.QuadraticDiscriminantAnalysis : Unpooled ones.

    References
    ----------
    .. [1] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, section 7.2 treats two pooled skew-normal classes: (18) is the
       likelihood rule, and (21) Fisher's.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skewlearn import SkewDiscriminant, SNIDensity
    >>> X, y = load_iris(return_X_y=True)
    >>> SkewDiscriminant(SNIDensity(nu=5)).fit(X, y).predict(X[[0, 50, 100]])
    array([0, 1, 2])
    """

    def __init__(
        self,
        density: SkewDensity | SkewMixture | None = None,
        pooled: bool | float = True,
        rule: str = "likelihood",
        priors: ArrayLike | None = None,
    ) -> None:
        self.density = density
        self.pooled = pooled
        self.rule = rule
        self.priors = priors

    @property
    def _pooling(self) -> float:
        is_flag = isinstance(self.pooled, (bool, np.bool_))
        share = float(self.pooled) if is_flag else self.pooled
        return check_share(share, "pooled", "True, False")

    def _settings(self) -> Settings:
        settings = super()._settings()
        if self._pooling and isinstance(self.density, SkewMixture):
            raise ValueError(
                "Classes that are mixtures cannot be pooled. Set pooled=False."
            )
        if getattr(self.density, "means_init", None) is not None:
            raise ValueError(
                "One means_init cannot serve every class's mixture. Leave it None."
            )
        held = settings.fixed.values
        if self._pooling and (
            "location" in held or (self._pooling < 1 and "scale_matrix" in held)
        ):
            raise ValueError(
                "Pooled classes cannot have a fixed location, which tells them apart, "
                "nor partly pooled ones a fixed scale_matrix. Set pooled=False."
            )
        check_choice(self.rule, "rule", ("likelihood", "fisher"))
        return settings

    def _check_size(self, X: Any, y: Any, settings: Settings) -> None:
        dim, n_design = most_directions(X, settings), 1
        if not (is_dask(X) or is_dask(y)):
            counts = np.unique(y, return_counts=True)[1]
            if self._pooling:
                n_design = len(counts)
            elif settings.shrinkage == 0:
                dim = min(dim, counts.max())
        self._density()._check_laws(dim, n_design, settings)

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return linear_model(rows, settings)

    def _fit_classes(
        self, table: Table, settings: Settings, weights: Array, earlier: Any
    ) -> list[Warning]:
        if earlier is not None and not (
            earlier.pooled == self.pooled
            and np.array_equal(earlier.classes_, self.classes_)
        ):
            earlier = None
        if self._pooling == 1:
            with table.rows(self._to_block(), settings) as rows:
                return self._warnings(self._fit_rows(rows, settings, earlier))
        starts = None if earlier is None else earlier.densities_
        labels, names = self.classes_, self._feature_names()
        class_fits = fit_per_class(
            self._density(), settings, table, labels, names, self._pooling, starts
        )
        self._store_members(class_fits)
        return class_fits.warnings

    def _by_class(self) -> list[str]:
        names = [*super()._by_class(), "densities_", "location_"]
        if hasattr(self, "densities_"):
            names += ["scale_matrix_", "alpha_", "nu_", "gamma_", "shrinkage_"]
        return names

    def _store_members(self, class_fits: ClassFits) -> None:
        self.densities_ = members = class_fits.members
        if class_fits.warp is not None:
            self.warp_ = class_fits.warp
        self.distributions_ = [member.distribution_ for member in members]
        self._store_parameters(*self.distributions_, stack=True)
        self.log_likelihood_ = class_fits.log_likelihood
        self.n_parameters_ = class_fits.n_parameters
        self.converged_ = all(member.converged_ for member in members)
        self.n_iter_ = max(member.n_iter_ for member in members)
        self.boundary_ = any(member.boundary_ for member in members)
        self.penalty_ = max(member.penalty_ for member in members)
        self.shrinkage_ = np.array([member.shrinkage_ for member in members])
        self.notes_ = class_fits.notes
        # Densities are comparable only in the columns that every class has.
        self._empty_columns_ = sorted(
            {j for own in members for j in own._empty_columns_}
        )
        self._store_options()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "densities_" in state:
            state = {"shrinkage_": np.zeros(len(state["densities_"]))} | state
        super().__setstate__(state)

    def _store(self, parameters: Parameters) -> None:
        (first,) = parameters.laws
        self.distributions_ = [
            self._warped(self._law(replace(first, location=first.location + shift)))
            for shift in _shifts(parameters)
        ]
        self._store_parameters(self.distributions_[0])
        self._store_parameters(*self.distributions_, names=["location"], stack=True)

    def _parameters(self) -> Parameters:
        first, *others = map(Direct.of, self.distributions_)
        slopes = np.array([law.location - first.location for law in others])
        slopes = slopes.reshape(len(others), len(first.location))
        return Parameters([first], {"slopes": slopes})

    def _recover_options(self) -> None:
        super()._recover_options()
        self._fitted_options_["pooled"] = not hasattr(self, "densities_")

    def _members(self) -> list[tuple[Any, Any, Callable[[Table], Block]]]:
        pairs = zip(
            self.classes_.tolist(), getattr(self, "densities_", ()), strict=False
        )
        return [(label, fit, partial(class_block, label)) for label, fit in pairs]

    def _structure(self) -> Structure:
        if self._pooling == 1:
            return Structure("classes")
        own = self.densities_[0]._structure()
        regulariser = "partial pooling" if self._pooling else ""
        return replace(own, target="classes", pooled=False, regulariser=regulariser)

    def _quantities(self, parameters: Parameters, form: Form) -> Quantities:
        quantities = super()._quantities(parameters, form)
        for name in quantities.keys() & {"location", "mean"}:
            first, labels = quantities[name], list(map(str, self.classes_))
            values, axes = first.values + _shifts(parameters), (labels, *first.axes)
            quantities[name] = replace(first, values=values, axes=axes)
        return quantities
