"""What each option of ``density`` means to a classifier that is fitted by EM."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._fitting.settings import Settings
from ..density.base import SkewDensity
from ..mixture.estimator import SkewMixture
from .grid_search import Grid

# These are held in the grid, or serve where the classifier does not set its own.
_USED = {"density", "n_components", "family", "nu", "gamma", "fixed", "shrinkage"}
_USED |= {"warp", "support", "limits", "random_state", "n_jobs", "verbose"}


def component_of(density: SkewDensity | SkewMixture) -> SkewDensity:
    """Return the density of one component."""
    return density._density() if isinstance(density, SkewMixture) else density


def open_tails(density: SkewDensity) -> list[dict[str, float]]:
    """Return the values to try for the tail parameters that a density leaves open."""
    settings = density._settings()
    radial, free = settings.family.radial, settings.free
    rungs = (
        tuple(
            (parameter.name, value)
            for parameter, value, is_free in zip(
                radial.parameters, tail, free, strict=True
            )
            if is_free
        )
        for tail in radial.ladder or radial.starts
    )
    return [dict(rung) for rung in dict.fromkeys(rungs)]


def grid_of(density: Any, settings: Settings, tails: list[SkewDensity]) -> Grid:
    """Return the whole grid, less what the density holds."""
    counts = None
    if isinstance(density, SkewMixture):
        count = density._count()
        counts = [count] if count else density._choices()
    held: dict[str, Any] = {
        "counts": counts,
        "tries_every_count": bool(counts),
        "amounts": settings.shrinkage and [settings.shrinkage],
        "warps": settings.warp and [True],
        "skewnesses": settings.symmetric and [0.0],
    }
    families = [each._settings().family for each in tails]
    return Grid(families, **{name: own for name, own in held.items() if own})


def unused_option_warnings(density: SkewDensity | SkewMixture) -> Iterator[Warning]:
    """Name the options that were set, but only steer a search of the likelihood."""
    unused = [
        name
        for own in dict.fromkeys([density, component_of(density)])
        for name, parameter in inspect.signature(type(own)).parameters.items()
        if name not in _USED
        and (np.ndim(value := getattr(own, name)) or value != parameter.default)
    ]
    if unused:
        yield UserWarning(
            "SkewDiscriminantCV fits its classes by EM, so it ignores the "
            f"density's {', '.join(dict.fromkeys(unused))}. Leave such options at "
            "their defaults, or use SkewDiscriminant."
        )
