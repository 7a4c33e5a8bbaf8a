"""Choose a warp by means of an EM fit; columns that gain too little are not warped."""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._families import Family
from ..._typing import Array
from ...distributions import Warp
from ..em.subsample import Subsample
from ..em.subsample_fit import SubsampleFit, student
from ..solve.newton import maximize
from .shrinkage import safe_amount
from .warp_basis import Basis
from .warp_likelihood import WarpLikelihood, shares_of

# The log-likelihood that each parameter of a warp must gain. AIC's cost of 1 is too
# low, as the same rows also place the knots.
PARAMETER_COST = 2.5
# By default, a warp has DETAIL · ∛n knots for n rows.
DETAIL = 1.4
# At most this many columns are fitted jointly; the cost grows with the cube of this.
_JOINT_COLUMNS = 32
# The starting log-ratio of each basis function's weight to the linear one's.
_START = -2.0
_TOL, _MAX_ITER, _ROUNDS, _EM_STEPS = 1e-3, 100, 2, 8
# Holes slow convergence, as they keep the values imputed under the previous warp.
_ROUNDS_WITH_HOLES = 4
# So do outliers, which a heavy tail downweights until the warp has pulled them in. So
# rounds continue, up to a limit, while each gains _LEAST_GAIN nats a row.
_MOST_ROUNDS, _LEAST_GAIN = 12, 0.01
_HEAVY_NU = 2.0


class FittedWarp(NamedTuple):
    """A warp, its effective number of parameters, and its score."""

    warp: Warp
    n_parameters: int
    score: float  # (its EM fit's log-likelihood − the parameters' cost) / rows

    @classmethod
    def identity(cls, dim: int) -> "FittedWarp":
        """Return the warp that changes nothing."""
        no_terms = np.empty((3, dim, 0))
        return cls(Warp(np.zeros(dim), np.ones(dim), *no_terms), 0, 0.0)


class _Alternation:
    """The warp and the EM fit, each fitted in turn given the other."""

    fit: SubsampleFit
    free: Array
    shares: Array
    counts: Array  # each column's effective parameters
    criterion = -math.inf

    def __init__(self, basis: Basis, least_amount: float) -> None:
        dim, size = basis.sizes.shape
        self.basis, self.least_amount = basis, least_amount
        self.logits = np.full((dim, size - 1), _START)

    def run(self, fit: SubsampleFit) -> "_Alternation":
        """Return a copy run to its end, from a fit of the rows under ``logits``."""
        end = copy(self)
        end.fit, end.free = fit, self.basis.can_bend
        end.logits = self.logits.copy()
        n_rounds = _ROUNDS
        if fit.subsample.holes:
            n_rounds = _ROUNDS_WITH_HOLES
            shares = shares_of(end.logits, self.basis.sizes.shape[1])
            start = fit.on(self.basis.combined(shares)[0], 0.0)
            end.fit = start.refined(self.amount_for(fit), _EM_STEPS)
        for done in range(1, 2 if fit.is_closed else _MOST_ROUNDS + 1):
            before, gains = end.criterion, end._step()
            is_settled = end.criterion - before < _LEAST_GAIN * fit.subsample.size
            if done >= n_rounds and is_settled:
                break
        # The choice to warp a column at all counts as one more parameter.
        if (weak := end.free & (gains < PARAMETER_COST * (end.counts + 1.0))).any():
            end.free = end.free & ~weak
            end._step()
        return end

    def amount_for(self, fit: SubsampleFit) -> float:
        """Return the shrinkage under which to fit."""
        return max(safe_amount(fit), self.least_amount)

    def _step(self) -> Array:
        """Fit the warp, then the EM fit; return what each column's warp gains."""
        basis, fit, dim = self.basis, self.fit, len(self.free)
        amount = self.amount_for(fit)
        masses, parts = fit.masses.sum(axis=1), []
        for columns in np.array_split(np.arange(dim), math.ceil(dim / _JOINT_COLUMNS)):
            logits, free = self.logits[columns], self.free[columns]
            scatters = basis.scatters(fit, amount, columns)
            slopes, weights = basis.slopes[columns], basis.subsample.weights
            objective = WarpLikelihood(logits, free, scatters, masses, slopes, weights)
            x = objective.start
            if free.any():
                x = maximize(objective, _TOL, _MAX_ITER).point
                self.logits[columns[free]] = x.reshape(free.sum(), -1)
            shares = objective.point(x)
            parts.append((shares, objective.freedoms(x), objective.gains(shares)))
        self.shares, self.counts, gains = map(np.concatenate, zip(*parts, strict=True))
        values, log_jacobian = basis.combined(self.shares, fit.expected.values)
        start = fit.on(values, fit.expected.hidden_scatters)
        self.fit = start.refined(amount, _EM_STEPS)
        self.criterion = self.fit.log_likelihood + log_jacobian
        self.criterion -= PARAMETER_COST * self.counts.sum()
        return gains


# Trial points may overflow; the solver rejects whatever is not finite.
@np.errstate(all="ignore")
def candidate_warps(
    subsample: Subsample,
    families: Sequence[Family],
    n_laws: int = 1,
    least_amount: float = 0.0,
    detail: float = DETAIL,
) -> list[FittedWarp]:
    """Return the identity, and each family's best warp if it scores above no warp.

    The EM fits have ``n_laws`` components. A warp suits only tails like the one that it
    was fitted under, hence the several ``families``.
    """
    basis, warps, plain_likelihoods = Basis(subsample, detail), [], []
    start = _Alternation(basis, least_amount)
    for family in families:
        single = SubsampleFit.single(subsample, family)
        plain, best = single.clustered(n_laws), start.run(single)
        if n_laws > 1:
            # A warp fitted under one law merges clusters, so also start from no warp.
            ends = best.run(best.fit.clustered(n_laws)), start.run(plain)
            best = max(ends, key=lambda end: end.criterion)
        amount = start.amount_for(plain)
        plain = plain.refined(amount, _EM_STEPS)
        plain_likelihoods.append(plain.log_likelihood)
        if best.free.any() and best.criterion > plain.log_likelihood:
            count, each = round(best.counts.sum()), best.criterion / subsample.size
            warp = basis.in_units(basis.warp(best.shares))
            warps.append(FittedWarp(warp, count, each))
        if family.radial.parameters:
            # A heavier tail without a warp may fit just as well.
            heavy = plain.changed(family=student(_HEAVY_NU)).refined(amount, _EM_STEPS)
            plain_likelihoods.append(heavy.log_likelihood)
    identity = FittedWarp.identity(len(basis.can_bend))
    return [identity._replace(score=max(plain_likelihoods) / subsample.size), *warps]


def fit_warp(
    subsample: Subsample, family: Family, detail: float = DETAIL
) -> FittedWarp:
    """Return the best warp for one law of a given tail; the identity if none helps."""
    return candidate_warps(subsample, [family], detail=detail)[-1]
