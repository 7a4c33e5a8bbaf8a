"""The contaminated normal and its SNI version. Tail coordinates: logit ν and log γ."""

import math

import numpy as np
from scipy import special

from .._typing import Array
from .base import ScaleMixture, SNIFamily, TailParameter, normal_skewing
from .normal import NormalRadial
from .special import normal_link
from .terms import DISTANCE, TAIL, Terms, blend, rescaled_tilt

_NU, _GAMMA = TAIL, TAIL + 1


def _mix(bulk: Terms, wide: Terms) -> Terms:
    gap = wide.value - bulk.value
    lesser = np.exp(-np.minimum(np.abs(gap), 700.0))
    value = np.maximum(bulk.value, wide.value) + np.log1p(lesser)
    if not bulk.first:
        return Terms(value)
    # `blend` is given the bulk's share, which stays accurate as it vanishes far out.
    return blend(value, wide, bulk, np.where(gap > 0, lesser, 1.0) / (1.0 + lesser))


class ContaminatedRadial(ScaleMixture):
    """U = γ with probability ν, else 1."""

    parameters = (
        TailParameter(
            name="nu",
            admits=lambda nu: 0 <= nu <= 1,
            domain="in [0, 1] (the share of outliers)",
            # Above 0.9, the inner component becomes a spike on a handful of rows.
            search_range=(1e-6, 0.9),
            to_coordinate=lambda nu: float(special.logit(nu)),
            from_coordinate=lambda logit: float(special.expit(logit)),
            slope=lambda nu: nu * (1 - nu),
            step=2.0,
            heavier_below=False,
        ),
        TailParameter(
            name="gamma",
            admits=lambda gamma: 0 < gamma <= 1,
            domain="in (0, 1] (the outliers' relative precision)",
            search_range=(1e-3, 1.0),
            to_coordinate=math.log,
            from_coordinate=math.exp,
            slope=lambda gamma: gamma,
            step=2.0,
        ),
    )
    starts = ((0.2, 0.2), (0.02, 0.1), (0.6, 0.15))
    moderate_tail = (0.1, 0.2)
    ladder = ((0.3, 0.1), (0.2, 0.2), (0.1, 0.4), (0.05, 0.8))

    def parts(
        self, d: Array, dim: float, order: int, tail: bool
    ) -> tuple[Terms, Terms]:
        """Return the log of each of the two weighted normal components."""
        nu, gamma = self.tail
        bulk = NormalRadial().terms(d, dim, order)
        wide = NormalRadial().terms(gamma * d, dim)
        bulk.value += math.log1p(-nu) if nu < 1 else -math.inf
        log_share = math.log(nu) if nu > 0 else -math.inf
        wide.value += log_share + dim / 2 * math.log(gamma)
        if order > 0:
            wide.first[DISTANCE] = -0.5 * gamma
            if tail:
                bulk.first[_NU], wide.first[_NU] = -nu, 1 - nu
                wide.first[_GAMMA] = 0.5 * (dim - gamma * d)
        if order > 1:
            wide.second[DISTANCE, DISTANCE] = 0.0
            if tail:
                bulk.second[_NU, _NU] = wide.second[_NU, _NU] = -nu * (1 - nu)
                wide.second[DISTANCE, _GAMMA] = -0.5 * gamma
                wide.second[_GAMMA, _GAMMA] = -0.5 * gamma * d
        return bulk, wide

    def terms(self, d: Array, dim: float, order: int = 0, tail: bool = False) -> Terms:
        return _mix(*self.parts(d, dim, order, tail))

    def draw_precision(self, rng: np.random.Generator, size: int) -> Array:
        nu, gamma = self.tail
        return np.where(rng.random(size) < nu, gamma, 1.0)

    def draw_posterior_precision(
        self, rng: np.random.Generator, d: Array, dim: int
    ) -> Array:
        bulk, wide = self.parts(d, dim, 0, False)
        is_wide = rng.random(len(d)) < special.expit(wide.value - bulk.value)
        return np.where(is_wide, self.tail[1], 1.0)

    def precision_quantile(self, probability: Array) -> Array:
        nu, gamma = self.tail
        return np.where(probability < nu, gamma, 1.0)

    def precision_moment(self, power: float) -> float:
        nu, gamma = self.tail
        return nu * gamma**power + (1 - nu)

    def mean_log_precision(self) -> float:
        nu, gamma = self.tail
        return nu * math.log(gamma)

    def distance_cdf(self, d: Array, dim: int) -> Array:
        nu, gamma = self.tail
        return nu * special.chdtr(dim, gamma * d) + (1 - nu) * special.chdtr(dim, d)

    def distance_sf(self, d: Array, dim: int) -> Array:
        nu, gamma = self.tail
        return nu * special.chdtrc(dim, gamma * d) + (1 - nu) * special.chdtrc(dim, d)

    def search_ranges(self, reach: float) -> list[tuple[float, float]]:
        # A small γ allows spikes on tied rows, so its bound drops only for an outlier.
        shares, (lowest, highest) = super().search_ranges(reach)
        return [shares, (min(lowest, 0.1 / reach), highest)]

    def outlier_starts(self, reach: float) -> list[tuple[float, ...]]:
        return [(0.005, 2.0 / reach)] if reach > 300 else []


class SkewContaminatedFamily(SNIFamily):
    """exp(k) = 2ν γ^(p/2) φ_p(γd) Φ(a√γ) + 2(1 − ν) φ_p(d) Φ(a)."""

    radial: ContaminatedRadial

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        bulk, wide = self.radial.parts(d, dim, order, tail)
        factor = Terms(np.sqrt(self.radial.tail[1]), {_GAMMA: 0.5} if tail else {})
        argument = a * factor.value
        skewing = rescaled_tilt(normal_link(argument, order), argument, factor)
        return _mix(bulk + normal_skewing(a, order), wide + skewing)
