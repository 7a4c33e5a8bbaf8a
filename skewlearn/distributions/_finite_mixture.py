"""Finite mixtures of laws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._persistence import public
from .._random import make_generator
from .._typing import Array, Seed
from ._checks import read_count, read_vector
from ._frozen import Density
from ._law import Law


def draw_labelled(
    weights: Array, laws: Sequence[Any], size: int, random_state: Seed
) -> tuple[Array, Array]:
    """Draw points of a mixture, and return their components too."""
    rng = make_generator(random_state)
    labels = rng.choice(len(weights), size, p=weights)
    points = np.empty((size, laws[0].dim))
    for k, law in enumerate(laws):
        points[labels == k] = law.rvs(int(np.sum(labels == k)), rng)
    return points, labels


@public("skewlearn.distributions")
class FiniteMixture(Density):
    """A finite mixture of laws, as :class:`~skewlearn.SkewMixture` fits it.

    Parameters
    ----------
    weights : array-like of shape (n_components,)
        Positive numbers that sum to 1.
    components : sequence of laws
        Laws with the same number of coordinates.

    Examples
    --------
    >>> from skewlearn.distributions import FiniteMixture, SkewNormal
    >>> FiniteMixture([0.25, 0.75], [SkewNormal(0, 1, 0), SkewNormal(4, 1, 0)]).mean()
    array([3.])
    """

    weights: Array
    components: tuple[Law, ...]

    def __init__(self, weights: ArrayLike, components: Sequence[Law]) -> None:
        components = tuple(components)
        laws = [law for law in components if isinstance(law, Law)]
        if len(laws) < len(components) or len({law.dim for law in laws}) != 1:
            raise ValueError(
                "components must be one or more skewlearn laws of the same dimension."
            )
        shares = read_vector(weights, "weights", len(components))
        if shares.min() <= 0 or abs(shares.sum() - 1.0) > 1e-9:
            raise ValueError(f"weights must be positive and sum to 1; got {weights!r}.")
        self._store(weights=shares, components=components)

    def _arguments(self) -> dict[str, Any]:
        return {"weights": self.weights, "components": self.components}

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.components[0].dim

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density at points ``x``, shaped as for a component."""
        parts = np.stack([law.logpdf(x) for law in self.components], axis=-1)
        return special.logsumexp(parts + np.log(self.weights), axis=-1)

    def cdf(self, x: ArrayLike) -> Any:
        """Return the distribution function at points ``x``."""
        return np.stack([law.cdf(x) for law in self.components], axis=-1) @ self.weights

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw ``size`` points, as an array of shape (size, dim)."""
        count = read_count(size, "size")
        return draw_labelled(self.weights, self.components, count, random_state)[0]

    def mean(self) -> Array:
        """Return the mean, which is not finite if a component's is not."""
        with np.errstate(invalid="ignore"):
            return self.weights @ np.array([law.mean() for law in self.components])

    def cov(self) -> Array:
        """Return the covariance, which is not finite if a component's is not."""
        within = np.array([law.cov() for law in self.components])
        with np.errstate(invalid="ignore"):
            offsets = np.array([law.mean() for law in self.components]) - self.mean()
            between = (offsets.T * self.weights) @ offsets
            return np.tensordot(self.weights, within, 1) + between

    def marginal(self, columns: ArrayLike) -> "FiniteMixture":
        """Return the mixture that some columns follow."""
        return FiniteMixture(
            self.weights, [law.marginal(columns) for law in self.components]
        )
