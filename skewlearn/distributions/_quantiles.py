"""The median, intervals and tail means, which all follow from a law's quantiles."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from .._typing import Array
from ._checks import float_array


class Quantiles(ABC):
    """Anything with quantiles: a single law, or one law for each row."""

    @abstractmethod
    def ppf(self, q: ArrayLike) -> Any:
        """Invert the distribution function."""

    @abstractmethod
    def isf(self, q: ArrayLike) -> Any:
        """Invert the survival function."""

    @abstractmethod
    def _checked_tail_mean(self, shares: Array, upper: bool) -> Any:
        """Return `tail_mean`, at shares that are known to lie in [0, 1]."""

    def median(self) -> Any:
        """Return the median, in one dimension.

        Returns
        -------
        float or ndarray
            The same as ``ppf(0.5)``.
        """
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the ends of the equal-tailed interval, in one dimension.

        Parameters
        ----------
        confidence : float or array-like
            The probability inside the interval, from 0 to 1.

        Returns
        -------
        tuple of float or of ndarray
            The lower and the upper end, each in the shape of ``ppf(confidence)``.
        """
        confidence = float_array(confidence, "confidence")
        if ((confidence < 0) | (confidence > 1)).any():
            raise ValueError("confidence must lie in [0, 1]: give 0.95 for 95%.")
        outside = (1 - confidence) / 2
        return self.ppf(outside), self.isf(outside)

    def tail_mean(self, p: ArrayLike, side: str = "lower") -> Any:
        """Return the mean of the lowest or highest share ``p``: the expected shortfall.

        Parameters
        ----------
        p : float or array-like
            Shares from 0 to 1: 0.05 for the worst 5%. The share 1 gives the mean.
        side : {"lower", "upper"}, default="lower"
            The mean below ``ppf(p)``, or above ``isf(p)``. Its sign is not changed.

        Returns
        -------
        float or ndarray
            In the shape of ``ppf(p)``; ``∓inf`` if the tail is too heavy for a mean.
        """
        if side not in ("lower", "upper"):
            raise ValueError(f'side must be "lower" or "upper"; got {side!r}.')
        shares = float_array(p, "p")
        if not ((shares >= 0) & (shares <= 1)).all():
            raise ValueError(f"p must lie in [0, 1]: give 0.05 for 5%. Got {p!r}.")
        return self._checked_tail_mean(shares, side == "upper")
