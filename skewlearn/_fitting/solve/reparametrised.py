"""An objective with some of its variables fixed, or tied to each other."""

import numpy as np

from ..._typing import Array
from .objective import Evaluation, Objective, P


class Reparametrised(Objective[P]):
    """``whole``, restricted to its variables ``kept`` and the rows of ``directions``.

    Everything else is fixed at its value in ``at``, by default the start. The Hessian
    of ``whole`` must be exact, and no direction may move a variable that has bounds.
    """

    def __init__(
        self,
        whole: Objective[P],
        kept: Array,
        directions: Array | None = None,
        at: Array | None = None,
    ) -> None:
        at = whole.start if at is None else at
        self.whole, self.kept = whole, np.sort(kept)
        self.directions = np.empty((0, len(at))) if directions is None else directions
        selection = self.kept[:, None] == np.arange(len(at))
        self.basis = np.vstack([selection, self.directions])
        self.offset = np.where(selection.any(axis=0), 0.0, at)
        self.start = np.append(at[self.kept], np.zeros(len(self.directions)))
        if whole.bounds is not None:
            free = np.full(len(self.directions), np.inf)
            lower, upper = (bound[self.kept] for bound in whole.bounds)
            self.bounds = np.append(lower, -free), np.append(upper, free)
        tails = whole.tail_part.indices(len(at))[:2]
        self.tail_part = slice(*np.searchsorted(self.kept, tails))
        self.hessian_range = whole.hessian_range
        self.has_bounded_slant = whole.has_bounded_slant

    def expand(self, x: Array) -> Array:
        """Return the variables of the whole objective."""
        return self.offset + x @ self.basis

    def jacobian(self, x: Array) -> Array:
        """Return the Jacobian of `expand`, with one row for each entry of ``x``."""
        return self.basis

    def __call__(self, x: Array, order: int) -> Evaluation:
        here = self.whole(self.expand(x), order)
        if here.gradient.size:
            here.gradient = self.basis @ here.gradient
        if here.information.size:
            here.blocks = ()
            here.information = self.basis @ here.information @ self.basis.T
        return here

    def scale(self, x: Array) -> Array:
        steps = self.whole.scale(self.expand(x))
        along = 1.0 / (np.abs(self.directions) / steps).max(axis=1)
        return np.append(steps[self.kept], along)

    def point(self, x: Array) -> P:
        return self.whole.point(self.expand(x))

    def alpha_stars(self, x: Array) -> list[float]:
        return self.whole.alpha_stars(self.expand(x))

    @property
    def slant_variables(self) -> list[Array]:
        slants = self.whole.slant_variables
        return [np.flatnonzero(self.basis[:, places].any(axis=1)) for places in slants]

    def shares(self, x: Array) -> Array:
        return np.asarray(self.whole.shares(self.expand(x)))

    def drifted(self, x: Array) -> bool:
        return self.whole.drifted(self.expand(x))
