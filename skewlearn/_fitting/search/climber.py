"""The former name of `Optimiser`, which the profile of the skewness imports."""

from ..solve.objective import P
from .optimiser import Optimiser


class Climber(Optimiser[P]):
    """An `Optimiser` whose ``run`` is also called ``climb``."""

    climb = Optimiser.run
