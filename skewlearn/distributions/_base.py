"""What the nine laws share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._families import Family, LogDensity
from .._random import make_generator
from .._typing import Array, Seed


class SkewLaw:
    """A family at given direct parameters."""

    def __init__(
        self,
        family: Family,
        location: ArrayLike,
        scale_matrix: ArrayLike,
        alpha: ArrayLike,
    ) -> None:
        self.location = np.atleast_1d(np.array(location, float))
        self.scale_matrix = np.atleast_2d(np.array(scale_matrix, float))
        self.alpha = np.atleast_1d(np.array(alpha, float))
        self._log_density = LogDensity.from_direct(
            family, self.location, self.scale_matrix, self.alpha
        )

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density."""
        return self._log_density(np.asarray(x, float).reshape(-1, len(self.location)))

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw ``size`` points."""
        density = self._log_density
        standard = density.family.draw(
            make_generator(random_state), size, density.slant
        )
        return self.location + np.linalg.solve(density.whitening, standard.T).T
