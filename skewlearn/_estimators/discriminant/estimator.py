"""Classification by the fitted law of each class."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import law_attributes, result_attributes, stored_result
from ..classes import ClassesFit
from ..classifier import Classifier, by_label
from ..density.base import SkewDensity
from ..mixture.estimator import SkewMixture
from .specification import DiscriminantSpecification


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
        converged, and the largest over the classes. With partial pooling,
        ``converged_`` and ``n_iter_`` cover the pooled fit too.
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

    _specification = DiscriminantSpecification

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

    def _publish(self, fit: ClassesFit) -> None:
        super()._publish(fit)
        laws = self.distributions_
        self.__dict__.update(result_attributes(fit))
        if fit.densities:
            self.densities_ = by_label(fit, fit.densities)
            self.shrinkage_ = np.array(by_label(fit, fit.result.shrinkage))
            self.__dict__.update(law_attributes(laws))
        else:
            self.__dict__.update(law_attributes(laws[0]))
            self.__dict__.update(law_attributes(laws, ["location"]))

    def _restore(self, specification: Any) -> ClassesFit:
        fit = super()._restore(specification)
        if hasattr(self, "densities_"):
            densities = tuple(compress(self.densities_, self._present_))
            return replace(fit, densities=densities)
        first, *others = fit.plain_laws
        shifts = [law.location - first.location for law in others]
        slopes = np.reshape(shifts, (-1, first.dim))
        return replace(fit, result=stored_result(self, [first], slopes=slopes))
