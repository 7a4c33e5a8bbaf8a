"""The nine families, and `resolve`, which looks one up by its name."""

import math
from numbers import Real

from .base import Family, Radial, ScaleMixture, SNIFamily, SSMNFamily, TailParameter
from .contaminated import ContaminatedRadial, SkewContaminatedFamily
from .density import BLOCK_ROWS, LogDensity
from .modified import ModifiedFamily
from .normal import NormalRadial, SkewNormalFamily
from .power_exponential import PowerExponentialRadial
from .slash import SkewSlashFamily, SlashRadial
from .student import SkewStudentFamily, StudentRadial
from .terms import DISTANCE, TAIL, TILT, Terms

__all__ = [
    "BLOCK_ROWS",
    "DISTANCE",
    "MODIFIED_SKEW_NORMAL",
    "SKEW_NORMAL",
    "TAIL",
    "TAILED",
    "TILT",
    "Family",
    "LogDensity",
    "Radial",
    "SNIFamily",
    "SSMNFamily",
    "ScaleMixture",
    "TailParameter",
    "Terms",
    "resolve",
]

SKEW_NORMAL = SkewNormalFamily(NormalRadial())
MODIFIED_SKEW_NORMAL = ModifiedFamily(NormalRadial())

TAILED: dict[str, dict[str, tuple[type[Family], type[Radial]]]] = {
    "SNI": {
        "t": (SkewStudentFamily, StudentRadial),
        "slash": (SkewSlashFamily, SlashRadial),
        "contaminated": (SkewContaminatedFamily, ContaminatedRadial),
    },
    "SSMN": {
        "t": (SSMNFamily, StudentRadial),
        "slash": (SSMNFamily, SlashRadial),
        "contaminated": (SSMNFamily, ContaminatedRadial),
        "power_exponential": (SSMNFamily, PowerExponentialRadial),
    },
}


def resolve(
    kind: str, name: str, nu: float | None, gamma: float | None
) -> tuple[Family, tuple[bool, ...]]:
    """Return the named family of a kind, and which tail parameters are to be fitted.

    A parameter given as ``None`` is to be fitted, and takes its first starting value.
    ``nu=np.inf`` gives the skew-normal itself, which has no tail parameters.
    """
    if not isinstance(name, str) or name not in TAILED[kind]:
        choices = ", ".join(map(repr, TAILED[kind]))
        raise ValueError(f"family must be one of {choices} for {kind}; got {name!r}.")
    family, radial = TAILED[kind][name]
    given = {"nu": nu, "gamma": gamma}
    values = [given.pop(parameter.name) for parameter in radial.parameters]
    for unused, value in given.items():
        if value is not None:
            raise ValueError(
                f"The {name!r} family has no {unused}; got {unused}={value!r}. "
                f"Leave {unused}=None, or choose a family that has it."
            )
    for parameter, value in zip(radial.parameters, values, strict=True):
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if value is not None and not (is_number and parameter.admits(value)):
            raise ValueError(
                f"{parameter.name} must be a number {parameter.domain} for the "
                f"{name!r} family; got {value!r}."
            )
    if nu == math.inf:
        return SKEW_NORMAL, ()
    tail = tuple(
        start if value is None else float(value)
        for value, start in zip(values, radial.starts[0], strict=True)
    )
    return family(radial(tail)), tuple(value is None for value in values)
