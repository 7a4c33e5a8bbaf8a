"""Frozen laws with given parameters."""

from typing import Any

from .._families import MODIFIED_SKEW_NORMAL, SKEW_NORMAL, resolve
from ._base import SkewLaw


class SkewNormal(SkewLaw):
    def __init__(self, *direct: Any) -> None:
        super().__init__(SKEW_NORMAL, *direct)


class ModifiedSkewNormal(SkewLaw):
    def __init__(self, *direct: Any) -> None:
        super().__init__(MODIFIED_SKEW_NORMAL, *direct)


class SNI(SkewLaw):
    def __init__(self, *direct: Any, family: str, nu: Any, gamma: Any = None) -> None:
        super().__init__(resolve("SNI", family, nu, gamma)[0], *direct)


class SSMN(SkewLaw):
    def __init__(self, *direct: Any, family: str, nu: Any, gamma: Any = None) -> None:
        super().__init__(resolve("SSMN", family, nu, gamma)[0], *direct)
