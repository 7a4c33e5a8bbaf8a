"""One view of every estimator: its parameters, its likelihood and its simulation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._estimators.densities import SkewDensity, check_density
from .._estimators.discriminant import SkewDiscriminant, class_block, pooled_block
from .._estimators.measurement import MeasurementErrorModel
from .._estimators.mixture import SkewMixture
from .._estimators.regressor import SkewRegressor, regression_block
from .._estimators.tables import Table, unlabelled_block
from .._fitting.frame import Direct
from .._fitting.measurement import Factor
from .._fitting.mixture_likelihood import MixturePoint
from .._fitting.point import Point
from .._fitting.rows import Block
from .._typing import Array
from ._charts import Chart, Design, Problem, factor_chart, linear_chart, mixture_chart
from ._forms import DIRECT, Form
from ._layout import Layout, Named, Shape

# A law, the rows that follow it, and their values less any covariates' part.
Group = tuple[Any, Array, Array]
_POSITIONS = "location", "mean"


def _direct(law: Any, slopes: Array | None = None) -> Direct:
    slopes = np.empty((0, law.dim)) if slopes is None else slopes
    family = law._log_density.family
    return Direct(family, law.location, slopes, law.scale_matrix, law.alpha)


def _stacked(parts: Sequence[Named]) -> Named:
    return {name: np.array([part[name] for part in parts]) for name in parts[0]}


def _innermost_density(estimator: Any) -> SkewDensity:
    """Return the density that says which law an estimator uses."""
    while not isinstance(estimator, SkewDensity):
        estimator = check_density(estimator.density, (SkewDensity, SkewMixture))
    return estimator


class Model(ABC):
    """A fitted estimator, as inference sees it."""

    intercept = True
    # Whether there is a single value of each tail parameter.
    has_one_tail = True

    def __init__(self, estimator: Any, form: Form) -> None:
        self.estimator, self.form = estimator, form
        self.density = _innermost_density(estimator)
        self.family, self.free = self.density._resolve()
        parameters = self.family.radial.parameters
        self.tails = {p.name: j for j, p in enumerate(parameters) if self.free[j]}
        self.to_block: Callable[[Table], Block] = unlabelled_block
        names = estimator._feature_names()
        default = (f"x{j}" for j in range(estimator.n_features_in_))
        self.features = list(default if names is None else names)

    @property
    def columns(self) -> list[str]:
        """The names of the columns that the law describes."""
        return self.features

    @property
    def laws(self) -> list[Any]:
        """The fitted law of each class or component, or the only one."""
        estimator = self.estimator
        return getattr(estimator, "distributions_", None) or [estimator.distribution_]

    @property
    @abstractmethod
    def members(self) -> list[tuple[Any, "JointModel"]]:
        """The parts that were fitted apart, each with its index in the arrays."""

    @cached_property
    def layout(self) -> Layout:
        """Where each parameter stands in the vector of all."""
        return Layout(self.shapes())

    @property
    def fragile(self) -> tuple[str, ...]:
        """The names of the parameters that a singular information spoils."""
        return self.form.fragile

    def shapes(self) -> dict[str, Shape]:
        """Describe each reported array."""
        return self._law_shapes(self.columns)

    def _law_shapes(self, columns: list[str]) -> dict[str, Shape]:
        shapes = {
            name: Shape((columns,) * rank, symmetric=rank == 2)
            for name, rank in self.form.ranks.items()
        }
        return shapes | dict.fromkeys(self.tails, Shape())

    def _describe(self, direct: Direct) -> Named:
        tail = direct.family.radial.tail
        return self.form.describe(self.density, direct) | {
            name: np.array(tail[j]) for name, j in self.tails.items()
        }

    def table(self, X: Any, y: Any, sample_weight: Any) -> Table:
        """Check data as the estimator's own methods do."""
        return self.estimator._table(X, y, sample_weight, reset=False)

    @abstractmethod
    def estimates(self) -> Named:
        """Return the reported arrays."""

    def groups(self, table: Table) -> list[Group]:
        """Assign each row of a table in memory to one of the nine laws."""
        return [(self.laws[0], np.arange(len(table.X)), table.X)]

    def simulate(self, table: Table, rng: np.random.Generator) -> Table:
        """Draw new responses for the unweighted rows of a table in memory."""
        return Table(self.estimator.distribution_.rvs(len(table.X), rng))


class JointModel(Model):
    """A model whose parameters were all fitted together."""

    @property
    def members(self) -> list[tuple[Any, "JointModel"]]:
        return [(..., self)]

    @contextmanager
    def problem(self, table: Table) -> Iterator[Problem]:
        """Provide the standardised rows."""
        density = self.density
        with table.rows(self.to_block, density.n_jobs) as rows:
            penalty, reg_covar = self.estimator.penalty_, density.reg_covar
            yield Problem.of(
                rows, self.family, self.free, penalty, reg_covar, self.intercept
            )

    @abstractmethod
    def chart(self, problem: Problem) -> Chart:
        """Return the likelihood around the fit."""


class LinearModel(JointModel):
    """A density; subclasses add slopes to its location."""

    @property
    def slopes(self) -> Array | None:
        """The slopes, one row for each covariate."""
        return None

    def _report(self, direct: Direct) -> Named:
        return self._describe(direct)

    def estimates(self) -> Named:
        return self._report(_direct(self.laws[0], self.slopes))

    def point(self, problem: Problem) -> Point:
        """Return the fit in the coordinates of the problem."""
        return problem.point(self.laws[0], self.slopes)

    def chart(self, problem: Problem) -> Chart:
        design = Design.of(problem, self.intercept)
        return linear_chart(problem, design, self.point(problem), self._report)


@lru_cache(maxsize=4)
def _centre(law: Any) -> Array:
    """Return what a regression's intercept holds: the mean, or else the medians."""
    mean = law.mean()
    if np.isfinite(mean).all():
        return mean
    return np.array([law.marginal([j]).median() for j in range(law.dim)])


class RegressionModel(LinearModel):
    """A regression."""

    def __init__(self, estimator: SkewRegressor, form: Form) -> None:
        super().__init__(estimator, form)
        self.to_block, self.intercept = regression_block, bool(estimator.fit_intercept)

    @property
    def columns(self) -> list[str]:
        dim = self.laws[0].dim
        default = [f"y{j}" for j in range(dim)] if dim > 1 else ["y"]
        return list(getattr(self.estimator, "target_names_", default))

    @property
    def slopes(self) -> Array:
        return np.atleast_2d(self.estimator.coef_).T

    def shapes(self) -> dict[str, Shape]:
        targets = (self.columns,) * np.ndim(self.estimator.intercept_)
        shapes = super().shapes()
        shapes.pop("mean", None)  # it is the intercept
        if "location" in shapes and not self.intercept:
            shapes["location"] = replace(shapes["location"], fixed=True)
        line = {"intercept": Shape(targets), "coef": Shape((*targets, self.features))}
        return line | shapes

    def _report(self, direct: Direct) -> Named:
        # At a location of 0 the law is the same for any slopes: its centre is cached.
        errors = self.density._law(replace(direct, location=0.0 * direct.location))
        intercept = direct.location + _centre(errors)
        return self._describe(direct) | {
            "intercept": intercept.reshape(np.shape(self.estimator.intercept_)),
            "coef": direct.slopes.T.reshape(self.estimator.coef_.shape),
        }

    def chart(self, problem: Problem) -> Chart:
        design = Design.of(problem, self.intercept)
        chart = linear_chart(problem, design, self.point(problem), self._report)
        unidentified: dict[str, Any] = {"coef": (..., design.unidentified[1:])}
        if self.intercept and design.unidentified[0]:
            unidentified |= {"intercept": ..., "location": ...}
        locating: dict[str, Any] = {}
        if design.constant.any():
            locating = {"coef": (..., design.constant), "intercept": ...}
        # A location held at 0 leaves the information regular at α = 0.
        slants = chart.slants if self.intercept or locating else []
        return replace(
            chart, slants=slants, unidentified=unidentified, locating=locating
        )

    def groups(self, table: Table) -> list[Group]:
        linear = table.X @ self.slopes
        residuals = table.y.reshape(linear.shape) - linear
        return [(self.laws[0], np.arange(len(linear)), residuals)]

    def simulate(self, table: Table, rng: np.random.Generator) -> Table:
        y = table.X @ self.slopes + self.laws[0].rvs(len(table.X), rng)
        return Table(table.X, y.reshape(table.y.shape))


def class_rows(estimator: SkewDiscriminant, table: Table) -> list[Array]:
    """Return the rows of each class, in a table in memory."""
    # Scoring one row of each label refuses those that the fit did not see.
    firsts = np.unique(table.y, return_index=True)[1]
    estimator._log_density(table.X[firsts], table.y[firsts])
    return [np.flatnonzero(table.y == label) for label in estimator.classes_]


class ClassModel(Model):
    """What pooled and separate classes share."""

    @property
    def classes(self) -> list[str]:
        """The labels, as text."""
        return [str(label) for label in self.estimator.classes_]

    def groups(self, table: Table) -> list[Group]:
        pairs = zip(self.laws, class_rows(self.estimator, table), strict=True)
        return [(law, rows, table.X[rows]) for law, rows in pairs]

    def simulate(self, table: Table, rng: np.random.Generator) -> Table:
        X = np.empty(table.X.shape)
        for law, rows in zip(self.laws, class_rows(self.estimator, table), strict=True):
            X[rows] = law.rvs(len(rows), rng)
        return Table(X, table.y)


class PooledModel(ClassModel, LinearModel):
    """Classes that differ in location only."""

    def __init__(self, estimator: SkewDiscriminant, form: Form) -> None:
        super().__init__(estimator, form)
        self.to_block = partial(pooled_block, estimator.classes_)

    @property
    def slopes(self) -> Array:
        return self.estimator.location_[1:] - self.estimator.location_[0]

    def shapes(self) -> dict[str, Shape]:
        return {
            name: shape.under(self.classes) if name in _POSITIONS else shape
            for name, shape in super().shapes().items()
        }

    def _report(self, direct: Direct) -> Named:
        shifts = np.pad(direct.slopes, ((1, 0), (0, 0)))
        return {
            name: value + shifts if name in _POSITIONS else value
            for name, value in self._describe(direct).items()
        }


class SeparateModel(ClassModel):
    """Classes with a density or a mixture each."""

    has_one_tail = False

    @cached_property
    def members(self) -> list[tuple[Any, JointModel]]:
        fits = self.estimator.densities_
        members = [model_of(fit, self.form).members[0][1] for fit in fits]
        for member, label in zip(members, self.estimator.classes_, strict=True):
            member.to_block = partial(class_block, label)
        return list(enumerate(members))

    def shapes(self) -> dict[str, Shape]:
        shapes = self.members[0][1].shapes()
        return {name: shape.under(self.classes) for name, shape in shapes.items()}

    def estimates(self) -> Named:
        return _stacked([member.estimates() for _, member in self.members])

    def groups(self, table: Table) -> list[Group]:
        return [
            (law, rows[inner], values)
            for (_, member), rows in zip(
                self.members, class_rows(self.estimator, table), strict=True
            )
            if len(rows)
            for law, inner, values in member.groups(Table(table.X[rows]))
        ]


class MixtureModel(JointModel):
    """A finite mixture."""

    def __init__(self, estimator: SkewMixture, form: Form) -> None:
        super().__init__(estimator, form)
        self.has_one_tail = bool(estimator.shared_tail) or len(self.laws) == 1

    def shapes(self) -> dict[str, Shape]:
        labels = [str(k) for k in range(len(self.laws))]
        return {"weights": Shape((labels,), fixed=len(labels) == 1)} | {
            name: shape.under(labels, self.has_one_tail and name in self.tails)
            for name, shape in super().shapes().items()
        }

    def _report(self, weights: Array, components: list[Direct]) -> Named:
        return {"weights": weights} | _stacked(list(map(self._describe, components)))

    def estimates(self) -> Named:
        return self._report(self.estimator.weights_, list(map(_direct, self.laws)))

    def chart(self, problem: Problem) -> Chart:
        points = tuple(map(problem.point, self.laws))
        start = MixturePoint(self.estimator.weights_, points)
        return mixture_chart(problem, start, self.has_one_tail, self._report)

    def groups(self, table: Table) -> list[Group]:
        joint = [law.logpdf(table.X) for law in self.laws]
        labels = (np.transpose(joint) + np.log(self.estimator.weights_)).argmax(axis=1)
        members = (np.flatnonzero(labels == k) for k in range(len(self.laws)))
        pairs = zip(self.laws, members, strict=True)
        return [(law, rows, table.X[rows]) for law, rows in pairs]


class MeasurementModel(JointModel):
    """The measurement error model."""

    @cached_property
    def reference(self) -> int:
        """The index of the reference instrument."""
        return self.estimator._reference_index()

    @property
    def fragile(self) -> tuple[str, ...]:
        return tuple(map(self._latent, self.form.fragile))

    def _latent(self, name: str) -> str:
        return name if name in self.tails else f"latent_{name}"

    def shapes(self) -> dict[str, Shape]:
        each = Shape((self.features,))
        bias = replace(each, fixed=np.arange(len(self.features)) == self.reference)
        latent = self._law_shapes([self.features[self.reference]])
        return {"intercept": bias, "coef": bias, "noise_variance": each} | {
            self._latent(name): shape for name, shape in latent.items()
        }

    def _named(self, intercept: Array, coef: Array, noise: Array, law: Direct) -> Named:
        return {"intercept": intercept, "coef": coef, "noise_variance": noise} | {
            self._latent(name): value for name, value in self._describe(law).items()
        }

    def estimates(self) -> Named:
        fit = self.estimator
        latent = _direct(fit.latent_distribution_)
        return self._named(fit.intercept_, fit.coef_, fit.noise_variance_, latent)

    def factor(self) -> Factor:
        """Return the fit as the fitting layer holds it."""
        fit, latent = self.estimator, self.estimator.latent_distribution_
        slant = latent.alpha.item()
        return Factor(
            latent._log_density.family,
            fit.intercept_ + fit.coef_ * latent.location,
            fit.coef_ * math.sqrt(latent.scale_matrix.item()),
            fit.noise_variance_,
            slant / math.hypot(1.0, slant),
        )

    def latent(self, factor: Factor) -> Direct:
        """Return the law of the latent quantity, in the units of the reference."""
        own = [self.reference]
        scale, slopes = factor.loadings[own], np.empty((0, 1))
        alpha = np.sign(scale) * factor.latent_slant
        return Direct(
            factor.family, factor.location[own], slopes, np.diag(scale**2), alpha
        )

    def _report(self, factor: Factor, origin: Array) -> Named:
        coef = factor.loadings / factor.loadings[self.reference]
        intercept = factor.location - coef * (factor.location + origin)[self.reference]
        return self._named(intercept, coef, factor.noise, self.latent(factor))

    def chart(self, problem: Problem) -> Chart:
        return factor_chart(problem, self.factor(), self._report)


_MODELS: dict[type, Callable[[Any, Form], Model]] = {
    SkewDensity: LinearModel,
    SkewRegressor: RegressionModel,
    SkewMixture: MixtureModel,
    MeasurementErrorModel: MeasurementModel,
    SkewDiscriminant: lambda estimator, form: (
        SeparateModel if hasattr(estimator, "densities_") else PooledModel
    )(estimator, form),
}


def _kind_of(estimator: Any) -> Callable[[Any, Form], Model]:
    for kind, model in _MODELS.items():
        if isinstance(estimator, kind):
            return model
    raise ValueError(
        "Expected a skewlearn estimator of one of the nine laws; got "
        f"{type(estimator).__name__}. From a search pass best_estimator_; from a "
        "pipeline pass pipeline[-1], with pipeline[:-1].transform(X) as the rows."
    )


def model_of(estimator: Any, form: Form = DIRECT) -> Model:
    """Return the model of a fitted estimator."""
    kind = _kind_of(estimator)
    check_is_fitted(estimator, "n_parameters_")
    model = kind(estimator, form)
    fitted = model.members[0][1].laws[0]._log_density.family
    if not _is_instance(fitted, model.family, model.free):
        raise ValueError(
            "The estimator's family or tail was changed after the fit. Fit it again."
        )
    return model


def _is_instance(fitted: Any, family: Any, free: Sequence[bool]) -> bool:
    tail = fitted.radial.tail
    if len(tail) != len(free):
        return False
    return fitted == family.with_tail(np.where(free, tail, family.radial.tail).tolist())
