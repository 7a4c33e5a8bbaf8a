"""A likelihood with some of ξ, Ω and α fixed at their starting values.

In `Likelihood`'s regular variables, z' = B design + Lz. Fixing L fixes Ω, and without
covariates fixing B fixes the location. A fixed α makes the slant β a function of L, and
a fixed α* makes one entry of β a function of the others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..data.standardise import CoordinateFrame
from ..solve.objective import Evaluation, Objective, P
from ..solve.reparametrised import Reparametrised
from .fixed import Fixed
from .linear import Likelihood

_DRIFT = 4.0


@dataclass(frozen=True)
class _Sphere:
    """The slant's last entry as a function of the others, at the norm ``radius``."""

    radius: float

    def _last(self, x: Array) -> float:
        return float(np.sqrt(self.radius**2 - x @ x))

    def at(self, x: Array) -> tuple[Array, Array]:
        return np.array([last := self._last(x)]), -x[:, None] / last

    def curvature(self, x: Array, weights: Array) -> Array:
        last = self._last(x)
        return -weights[0] / last * (np.eye(len(x)) + np.outer(x, x) / last**2)


@dataclass(frozen=True)
class _DirectSlant:
    """β = Σ αⱼ nⱼ, for the unit rows nⱼ of ``root @ inv(L)``, which is a root of Ω."""

    alpha: Array
    root: Array

    def _parts(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return the nⱼ; for each entry (p, q) of L, nⱼ[p], nⱼ'k and k = L⁻¹[q]."""
        rows, columns = entries = np.tril_indices(len(self.alpha))
        matrix = np.zeros(self.root.shape)
        matrix[entries] = x
        inverse = np.linalg.inv(matrix) if matrix.diagonal().all() else matrix * np.nan
        units = self.root @ inverse
        units /= np.hypot.reduce(np.abs(units), axis=1)[:, None]
        return units, units[:, rows], units @ inverse[columns].T, inverse[columns]

    def at(self, x: Array) -> tuple[Array, Array]:
        units, components, along, moves = self._parts(x)
        pulls = components.T * self.alpha
        slopes = (pulls * along.T) @ units - pulls.sum(axis=1)[:, None] * moves
        return self.alpha @ units, slopes

    def curvature(self, x: Array, weights: Array) -> Array:
        units, components, along, moves = self._parts(x)
        cosines, pulls = (units @ weights)[:, None], components.T * self.alpha
        # Second-order terms: from the rotation of each nⱼ, and the curvature of L⁻¹.
        across = moves @ weights - cosines * along
        turns = (pulls * along.T) @ (components * (across - cosines * along / 2))
        bends = moves[:, np.tril_indices(len(units))[0]] * (pulls @ across)
        half = bends - turns - (pulls @ (cosines * components)) * (moves @ moves.T) / 2
        return half + half.T


class Pinned(Reparametrised[P]):
    """The objective ``whole``, as a function of what ``fixed`` leaves free.

    ``laws`` pairs each regular `Likelihood` with the positions of its variables. The
    laws listed in ``held`` also have their α* fixed.

    A tie gives some variables as a function of others, x. Its ``at`` returns the tied
    variables and their Jacobian, with a row for each of x. Its ``curvature`` returns
    the Hessian in x of the tied variables' weighted sum.
    """

    def __init__(
        self,
        whole: Objective[P],
        laws: Sequence[tuple[Likelihood, Array]],
        fixed: Fixed,
        frame: CoordinateFrame,
        held: Sequence[int],
    ) -> None:
        is_free, self.has_slant = np.ones(len(whole.start), bool), fixed.alpha is None
        self.ties: list[tuple[Array, Array, _Sphere | _DirectSlant]] = []
        of_laws = [places[: law.slant_part.start] for law, places in laws]
        self.entries = np.concatenate(of_laws)
        for k, (law, places) in enumerate(laws):
            n_design, slant = law.anchor.n_design, places[law.slant_part]
            entries = of_laws[k]
            is_shift = law.covered[1] < n_design
            is_free[entries[is_shift]] = fixed.location is None or len(laws) == 1
            is_free[entries[~is_shift]] = fixed.scale_matrix is None
            if fixed.alpha is not None:
                is_free[slant] = False
                if len(slant) > 1 and fixed.alpha.any() and fixed.scale_matrix is None:
                    whitening = law.anchor.matrix @ frame.matrix[:, -len(slant) :]
                    tie = _DirectSlant(fixed.alpha, np.linalg.inv(whitening))
                    self.ties.append((entries[~is_shift], slant, tie))
            elif k in held and len(slant):
                is_free[slant[-1]] = False
                sphere = _Sphere(law.anchor.alpha_star)
                self.ties.append((slant[:-1], slant[-1:], sphere))
        super().__init__(whole, np.flatnonzero(is_free))
        self.exact = whole.exact

    def expand(self, x: Array) -> Array:
        whole = super().expand(x)
        for given, tied, tie in self.ties:
            whole[tied] = tie.at(whole[given])[0]
        return whole

    def jacobian(self, x: Array) -> Array:
        whole, jacobian = self.expand(x), self.basis.copy()
        for given, tied, tie in self.ties:
            jacobian[:, tied] = self.basis[:, given] @ tie.at(whole[given])[1]
        return jacobian

    def __call__(self, x: Array, order: int) -> Evaluation:
        whole = self.expand(x)
        if not math.isfinite(whole.sum()):
            return Evaluation.infeasible()
        here, jacobian = self.whole(whole, order), self.jacobian(x)
        if here.information.size:
            for given, tied, tie in self.ties:
                curvature = tie.curvature(whole[given], here.gradient[tied])
                here.information[np.ix_(given, given)] -= curvature
            here.blocks = ()
            here.information = jacobian @ here.information @ jacobian.T
        if here.gradient.size:
            here.gradient = jacobian @ here.gradient
        return here

    def alpha_stars(self, x: Array) -> list[float]:
        return [size * self.has_slant for size in super().alpha_stars(x)]

    def drifted(self, x: Array) -> bool:
        whole = self.expand(x)
        has_turned = any(
            isinstance(tie, _Sphere) and whole[tied].item() < 0.7 * tie.radius
            for _, tied, tie in self.ties
        )
        return has_turned or np.abs(whole[self.entries]).max() > _DRIFT
