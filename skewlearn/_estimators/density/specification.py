"""The options of the four densities, which every other model builds on."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..._families import MODIFIED_SKEW_NORMAL, SKEW_NORMAL, Family, resolve
from ..._fitting.likelihoods.fixed import NAMES, Fixed
from ..._fitting.models.parameters import Direct
from ..._fitting.settings import Limits, Settings
from ..._input.censoring import check_limits
from ..._input.containers import column_names
from ..._input.missing import NO_MARGINALS
from ..._input.names import index_labels, positions
from ..._input.options import (
    check_choice,
    check_flag,
    check_jobs,
    check_number,
    check_share,
    check_verbose,
    is_auto,
)
from ..._input.support import check_support
from ..._random import check_seed
from ...distributions import SNI, SSMN, ModifiedSkewNormal, SkewNormal
from ...distributions._checks import cholesky, read_symmetric, read_vector
from ..specification import Specification


def _check_fixed(fixed: Any) -> Fixed:
    """Check the option ``fixed``; the sizes of its values are checked later."""
    fixed = {} if fixed is None else fixed
    if not (isinstance(fixed, Mapping) and set(fixed) <= set(NAMES)):
        raise ValueError(
            'fixed must be None, or a dict of "location", "scale_matrix" and "alpha"; '
            f"got {fixed!r}. A tail is held by nu= and gamma=."
        )
    values, labels = {}, {}
    for name, given in fixed.items():
        option, names = f"fixed[{name!r}]", index_labels(given)
        if isinstance(given, Mapping) and name != "scale_matrix":
            given, names = list(given.values()), list(given)
        if name != "scale_matrix":
            values[name] = read_vector(given, option, np.size(given))
        else:
            if (columns := column_names(given)) is not None:
                rows = positions(names, columns, f"The index of {option}")
                given, names = np.asarray(given)[rows], columns
            values[name] = read_symmetric(given, option)
            cholesky(values[name], option)
        if names is not None:
            labels[name] = names
    return Fixed(**values, labels=labels)


def _check_shrinkage(shrinkage: Any) -> float | None:
    """Return the amount of shrinkage; None for "auto"."""
    if is_auto(shrinkage):
        return None
    return check_share(shrinkage, "shrinkage", '"auto"')


class DensitySpecification(Specification):
    """The options of the skew-normal density; subclasses give the other laws."""

    law_class: ClassVar[Callable[..., Any]] = SkewNormal

    @property
    def family(self) -> tuple[Family, tuple[bool, ...]]:
        """The family, and which of its tail parameters are to be estimated."""
        return SKEW_NORMAL, ()

    def check_options(self) -> Settings:
        options = self.options
        seed = check_seed(options.random_state)
        settings = Settings(
            *self.family,
            fixed=_check_fixed(options.fixed),
            limits=check_limits(options.limits),
            penalty=check_number(options.penalty, "penalty", 0, auto=True),
            em=check_choice(options.solver, "solver", ("auto", "em")) == "em",
            n_init=check_number(options.n_init, "n_init", 1, integer=True, auto=True),
            reg_covar=check_number(options.reg_covar, "reg_covar", 0),
            tol=check_number(options.tol, "tol", 0),
            max_iter=check_number(options.max_iter, "max_iter", 1, integer=True),
            warm_start=check_flag(options.warm_start, "warm_start"),
            seed=0 if seed is None else seed,
            n_jobs=check_jobs(options.n_jobs),
            verbose=check_verbose(options.verbose),
            shrinkage=_check_shrinkage(options.shrinkage),
            warp=check_flag(options.warp, "warp"),
            support=check_support(options.support),
        )
        if settings.support and not settings.warp:
            raise ValueError("Only a warp can keep a law to a support. Set warp=True.")
        if settings.warp and settings.fixed.scale_matrix is not None:
            raise ValueError(
                "A fixed scale_matrix is in the units of the data, which a warp "
                "changes. Set warp=False."
            )
        return settings

    def freeze(self, direct: Direct) -> Any:
        return type(self).law_class(direct.location, direct.scale_matrix, direct.alpha)

    def with_density(self, **options: Any) -> Self:
        return self.with_options(**options)

    @property
    def limits(self) -> Limits | None:
        return check_limits(self.options.limits)

    @property
    def on_nan(self) -> str | None:
        return None if type(self).law_class in (SkewNormal, SNI) else NO_MARGINALS


class MSNSpecification(DensitySpecification):
    """The modified skew-normal."""

    law_class = ModifiedSkewNormal

    @property
    def family(self) -> tuple[Family, tuple[bool, ...]]:
        return MODIFIED_SKEW_NORMAL, ()


class SNISpecification(DensitySpecification):
    """The skew-normal/independent laws, which have a choice of tails."""

    law_class: ClassVar[Callable[..., Any]] = SNI

    @property
    def family(self) -> tuple[Family, tuple[bool, ...]]:
        options = self.options
        return resolve(
            self.law_class.__name__, options.family, options.nu, options.gamma
        )

    def freeze(self, direct: Direct) -> Any:
        radial = direct.family.radial
        names = [parameter.name for parameter in radial.parameters]
        tail = {"nu": self.options.nu} | dict(zip(names, radial.tail, strict=True))
        parameters = direct.location, direct.scale_matrix, direct.alpha
        return type(self).law_class(*parameters, family=self.options.family, **tail)


class SSMNSpecification(SNISpecification):
    """The skew scale mixtures of normals, which have the same options for the tail."""

    law_class = SSMN
