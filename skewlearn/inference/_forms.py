"""The parameters in which a law is reported."""

from collections.abc import Callable
from dataclasses import dataclass

from .._estimators.densities import SkewDensity
from .._fitting.frame import Direct
from ._layout import Named


@dataclass(frozen=True)
class Form:
    """What is reported of a law, beside its tail."""

    describe: Callable[[SkewDensity, Direct], Named]
    ranks: dict[str, int]  # 1 for a vector, 2 for a symmetric matrix
    # Parameters whose estimates are far from normal where the information is singular.
    fragile: tuple[str, ...] = ()


def _centred(density: SkewDensity, direct: Direct) -> Named:
    law = density._law(direct)
    return {"mean": law.mean(), "cov": law.cov(), "skewness": law.skewness()}


_DIRECT_RANKS = {"location": 1, "scale_matrix": 2, "alpha": 1}
DIRECT = Form(
    lambda _, direct: {name: getattr(direct, name) for name in _DIRECT_RANKS},
    _DIRECT_RANKS,
    tuple(_DIRECT_RANKS),
)
CENTRED = Form(_centred, {"mean": 1, "cov": 2, "skewness": 1})
