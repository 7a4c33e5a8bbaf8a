"""The base classes of the estimators that have the option ``density``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator, clone

from .._fitting.models.parameters import Direct
from .._fitting.settings import Limits, Settings
from .._input.containers import NOT_CENSORED
from .base import SkewEstimator
from .density.base import SkewDensity
from .density.estimators import SkewNormalDensity
from .specification import Specification, specification_of


def check_density(density: Any, kinds: Any) -> Any:
    """Return a ``density`` that is an instance of one of the allowed ``kinds``."""
    if not isinstance(density, kinds):
        raise ValueError(
            "density must be None or a skewlearn density estimator, such as "
            f'SNIDensity(family="t"); got {density!r}.'
        )
    return density


class HasDensity(BaseEstimator):
    """An estimator whose ``density`` may be None, for a default one."""

    density: Any
    _default_density: Any  # builds the density that ``density__*`` options then change

    def set_params(self, **params: Any) -> Self:
        """Set parameters; if ``density`` is None, nested ones change the default.

        Parameters
        ----------
        **params : dict
            The parameters, with nested ones as in ``density__penalty``.

        Returns
        -------
        self
            The estimator.
        """
        nested = {
            name.removeprefix("density__"): value
            for name, value in params.items()
            if name.startswith("density__")
        }
        if nested and params.get("density", self.density) is None:
            params["density"] = self._default_density().set_params(**nested)
        return super().set_params(**params)


@dataclass(frozen=True, eq=False)
class CompositeSpecification(Specification):
    """A model whose ``density`` gives the family, and the options of the fit."""

    default_density: ClassVar[type[SkewDensity]] = SkewNormalDensity
    density_kinds: ClassVar[Any] = SkewDensity

    @cached_property
    def density(self) -> Any:
        """The density estimator, or the default one; it must not be changed."""
        if self.options.density is None:
            return self.default_density()
        return check_density(self.options.density, self.density_kinds)

    @cached_property
    def inner(self) -> Specification:
        """The specification of the density."""
        return specification_of(self.density)

    def check_options(self) -> Settings:
        settings = self.inner.check_options()
        if settings.limits and not self.takes_censored:
            raise ValueError(f"This estimator takes no limits. {NOT_CENSORED}")
        return settings

    def freeze(self, direct: Direct) -> Any:
        return self.inner.freeze(direct)

    def with_density(self, **options: Any) -> Self:
        inner = vars(self.inner.with_density(**options).options)
        changed = {k: v for k, v in inner.items() if v is not getattr(self.density, k)}
        density = clone(self.density).set_params(**changed)
        return self.with_options(density=density, verbose=options.get("verbose", 0))

    @property
    def limits(self) -> Limits | None:
        return self.inner.limits

    @property
    def on_nan(self) -> str | None:
        # The estimator's tags read this, and must not fail on an invalid density.
        is_valid = isinstance(self.options.density, self.density_kinds)
        return self.inner.on_nan if is_valid else None


class CompositeEstimator(SkewEstimator, HasDensity):
    """An estimator whose ``density`` gives the family and the options of its fit."""

    _specification: ClassVar[type[CompositeSpecification]]

    def _default_density(self) -> SkewDensity:
        return self._specification.default_density()
