"""The base `Fit` and `Specification` of the discriminants, with a law per class."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._fitting.data.memory import MOST_CLASSES, check_classes
from .._fitting.data.rows import Block
from .._input.labels import check_priors, class_block, count_classes, pooled_block
from .._input.table import Table
from .._input.targets import check_labels
from .._typing import Array
from ..distributions import FiniteMixture, SkewNormal
from ..exceptions import UndefinedMomentWarning
from .composite import CompositeSpecification
from .density.base import SkewDensity
from .fit import Fit, fit_of
from .fit_warnings import warn
from .mixture.estimator import SkewMixture
from .posterior import fisher_scores, log_posteriors
from .structure import Structure


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassesFit(Fit):
    """A fit that has a law for each of its specification's classes."""

    densities: tuple[Any, ...] = ()  # one estimator per class, unless they are pooled

    @property
    def members(self) -> dict[Any, Fit]:
        pairs = zip(self.specification.classes.tolist(), self.densities, strict=False)
        return {
            label: replace(fit_of(density), block=partial(class_block, label))
            for label, density in pairs
        }

    @property
    def structure(self) -> Structure:
        if not self.densities:
            return super().structure
        pooling = "partial pooling" if self.specification.pooling else ""
        member = fit_of(self.densities[0]).structure
        return replace(member, target="classes", pooled=False, regulariser=pooling)

    def class_rows(self, table: Table) -> list[Array]:
        classes = self.specification.classes
        if len(unknown := table.y[~np.isin(table.y, classes)]):
            raise ValueError(
                f"y has the label {unknown.tolist()[0]!r}, which was not seen in fit. "
                "Pass rows of the fitted classes only."
            )
        return [np.flatnonzero(table.y == label) for label in classes]

    def log_likelihoods(self, X: Array, y: Any = None) -> Array:
        result = np.empty(len(X))
        for law, rows in zip(self.laws, self.class_rows(Table(X, y)), strict=True):
            result[rows] = law.logpdf(X[rows])
        return result

    def _fisher_moments(self, priors: Array) -> tuple[Array, Array]:
        """Return the class means and their common covariance, inside any warp."""
        laws = [law.unwarped.numeric for law in self.laws]
        if not all(np.isfinite(law.cov()).all() for law in laws):
            if any(isinstance(law, FiniteMixture) for law in laws):
                raise ValueError(
                    "A class has no finite covariance. Hold nu at a larger value, or "
                    'use rule="likelihood".'
                )
            message = (
                "The fitted tails have no finite covariance, so Fisher's rule uses the "
                "moments of skew-normals with the same direct parameters. Use "
                'rule="likelihood", or hold nu at a larger value.'
            )
            warn(UndefinedMomentWarning(message))
            laws = [
                SkewNormal(law.location, law.scale_matrix, law.alpha) for law in laws
            ]
        covariances = np.array([law.cov() for law in laws])
        means = np.array([law.mean() for law in laws])
        return means, np.tensordot(priors, covariances, 1)

    def rule(self, name: str, priors: Array) -> Callable[[Array], Array]:
        """Return a function from encoded rows to log-posteriors, by the named rule."""
        by_laws = partial(log_posteriors, self.laws, priors)
        if name != "fisher":
            return by_laws
        means, covariance = self._fisher_moments(priors)
        return partial(by_laws, scores=partial(fisher_scores, means, covariance))


def _in_labels(classes: Array) -> Iterator[Warning]:
    """Warn of the labels −1, 0, 1, …; the usual pair −1 and 1 is not suspect."""
    if len(classes) > 2 and classes[:2].tolist() == [-1, 0]:
        yield UserWarning(
            "The label -1 is being taken as a class. If it marks unlabelled rows, drop "
            "them, or wrap this classifier in scikit-learn's SelfTrainingClassifier. "
            "If it is a class, labels that start at 0, or strings, avoid this warning."
        )


@dataclass(frozen=True, eq=False)
class ClassesSpecification(CompositeSpecification):
    """A law for each class; a subclass fits them, in `fit_classes`."""

    labels: Any = None  # the distinct values of y, sorted
    classes: Any = None  # the labels that had weight, and so are fitted
    priors: Any = None  # of the classes

    target = "classes"
    takes_censored = False
    subject = "Within the classes, "
    density_kinds = SkewDensity, SkewMixture

    @property
    def most_classes(self) -> int:
        """The number of classes beyond which a fit is refused."""
        return MOST_CLASSES

    def check_y(self, y: Any) -> Any:
        return check_labels(y)

    @property
    def block(self) -> Callable[[Table], Block]:
        return partial(pooled_block, self.classes)

    def fit_table(self, table: Table, earlier: Any = None, **arguments: Any) -> Fit:
        labels, weights = count_classes(table)
        check_classes(len(labels), self.most_classes)
        given, present = self.options.priors, weights > 0
        if given is not None and self.priors is not None:
            given = self.priors  # a refit's table may lack the labels of weight 0
        priors = check_priors(given, labels, weights)
        counted = replace(self, labels=labels, classes=labels[present], priors=priors)
        fit = counted.fit_classes(table, weights[present], earlier, **arguments)
        return replace(fit, warnings=[*_in_labels(counted.classes), *fit.warnings])

    def fit_classes(self, table: Table, weights: Array, earlier: Any) -> Fit:
        """Fit the law of each class; ``weights`` has the total weight of each."""
        raise NotImplementedError
