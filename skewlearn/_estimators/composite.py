"""What the estimators share that take a ``density``."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator, clone

from .._fitting.models.parameters import Direct
from .._fitting.settings import Settings
from .._input.arrays import NOT_CENSORED
from .base import SkewEstimator
from .density.base import SkewDensity
from .density.estimators import SkewNormalDensity


class HasDensity(BaseEstimator):
    """An estimator whose ``density`` may be None, for a default one."""

    density: Any
    _default_density: ClassVar[Callable[[], Any]]

    def _density(self) -> Any:
        """Return the density, or the default one; it must not be changed."""
        if self.density is None:
            return type(self)._default_density()
        if not self._accepts(self.density):
            raise ValueError(
                "density must be None or a skewlearn density estimator, such as "
                f'SNIDensity(family="t"); got {self.density!r}.'
            )
        return self.density

    def _accepts(self, density: Any) -> bool:
        return isinstance(density, SkewDensity)

    def set_params(self, **params: Any) -> Self:
        """Set parameters; those of a ``density`` that is None go to the default one.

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
            params["density"] = type(self)._default_density().set_params(**nested)
        return super().set_params(**params)


class CompositeEstimator(SkewEstimator, HasDensity):
    """An estimator whose ``density`` gives the family, and the options of the fit."""

    _default_density: ClassVar[type[SkewDensity]] = SkewNormalDensity

    @property
    def _takes_holes(self) -> bool:
        density = vars(self).get("_fitted_options_", {}).get("density", self.density)
        return getattr(density, "_takes_holes", True)

    def _settings(self) -> Settings:
        settings = self._density()._settings()
        if settings.limits and not self._censors:
            raise ValueError(f"{type(self).__name__} takes no limits. {NOT_CENSORED}")
        return settings

    def _law(self, direct: Direct) -> Any:
        return self._density()._law(direct)

    def _set_density_options(self, **options: Any) -> None:
        if "verbose" in options and hasattr(self, "verbose"):
            self.verbose = options["verbose"]
        self.density = clone(self._density())
        self.density._set_density_options(**options)
