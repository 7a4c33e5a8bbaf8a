"""Strata: groups of rows that share the levels which closely determine some number.

A component that held rows of two such levels would give each level the other's numbers.
So each stratum gets components of its own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..._typing import Array
from .categorical import CategoricalBlock
from .k_means import indicators, quick_clusters
from .loop import Mixture
from .numeric import FLOOR, Moments, StratumColumns
from .subsample import LEVEL_SCALE
from .subsample_fit import SubsampleFit

# A categorical column determines a number if it lowers the log of that number's spread
# by this much, on average over the strata. A stratum counts for at most _FULL rows, so
# that a common level cannot hide the rare ones.
_LEAST_GAIN, _FULL = 0.5, 30.0
# The strata may have _MOST_MEANS means in all, within these limits on their number.
_MOST_MEANS, _MOST_STRATA = 3000, (64, 600)
_FEWEST_ROWS = 2  # in a stratum, on average
# Log-variances that vary less than this, beyond chance, are taken as equal. Slightly
# different units would tilt the slopes that the strata share.
_ALIKE = 0.25


class _Groups(NamedTuple):
    """The observed cells of each group of rows; each field is (groups, columns)."""

    counts: Array
    means: Array
    variances: Array

    @classmethod
    def of(
        cls, values: Array, weights: Array, labels: Array, least: Array
    ) -> "_Groups":
        """Summarise the rows not labelled −1; no variance is below ``least``."""
        (rows,) = (labels >= 0).nonzero()
        values, labels = values[rows], labels[rows]
        members = sparse.csr_array((weights[rows], (labels, np.arange(len(rows)))))
        counts = members @ ~np.isnan(values)
        means = members @ np.nan_to_num(values) / np.maximum(counts, 1e-300)
        squares = members @ np.nan_to_num(np.square(values - means[labels]))
        return cls(counts, means, _moderated(squares, counts - 1.0, least))


def _moderated(squares: Array, freedoms: Array, least: Array) -> Array:
    """Estimate each group's variances from its sums of squares, and from other groups'.

    The logs are shrunk towards their mean by empirical Bayes: fully if they differ only
    by chance, and hardly at all if the groups are on different scales.
    """
    # A group of tied values, such as zeros, would be a spike. It takes the usual
    # variance, unless every group is tied.
    is_known, varies = freedoms >= 0.5, squares > FLOOR**2 * freedoms
    is_known &= varies | ~(is_known & varies).any(axis=0)
    halves = np.maximum(freedoms, 0.5) / 2
    logs = np.log(squares / 2 * np.exp(-special.digamma(halves)) + least)
    noise = 1.0 / halves + 0.5 / halves**2  # about the variance of such a log
    total = np.maximum((weights := is_known / noise).sum(axis=0), 1e-300)
    mean = (weights * logs).sum(axis=0) / total
    excess = (weights * np.square(logs - mean) - is_known).sum(axis=0) / total
    between = np.maximum(excess - _ALIKE, 0.0)
    return np.exp(mean + is_known * between / (between + noise) * (logs - mean))


def _crossed(labels: Array, codes: Array, weights: Array) -> Array:
    """Number the pairs of a label and a code, commonest first; −1 if one is missing."""
    is_known, result = (labels >= 0) & (codes >= 0), np.full(len(labels), -1)
    pairs = (labels * (codes.max() + 1) + codes)[is_known]
    pairs = np.unique(pairs, return_inverse=True)[1]
    order = np.argsort(-np.bincount(pairs, weights[is_known]), kind="stable")
    result[is_known] = np.argsort(order)[pairs]
    return result


def _gain(outer: _Groups, inner: _Groups, parents: Array) -> float:
    """Return the most that any column's log-spread falls within the inner groups."""
    offsets = np.square(inner.means - outer.means[parents])
    before = np.maximum(outer.variances[parents], offsets)
    after = inner.variances * (1.0 + 1.0 / np.maximum(inner.counts, 1.0))
    # One row cannot show that its level has a small spread.
    gains = np.log(before / after) / 2 * (inner.counts > 1)
    weights = np.minimum(inner.counts, _FULL)
    return float(((weights * gains).sum(axis=0) / (weights.sum(axis=0) + 1.0)).max())


def _unexplained(one: SubsampleFit) -> Array:
    """Return each cell's standardised residual given the other numbers of its row."""
    whitening = one.numeric.laws.whitening[0]
    precision = whitening.T @ whitening
    residuals = one.residuals(0) @ precision / np.sqrt(precision.diagonal())
    return np.where(one.subsample.holes.mask, np.nan, residuals)


@dataclass(frozen=True)
class Strata:
    """Each row's stratum, or −1 if it lacks a level of the categorical ``columns``."""

    labels: Array
    columns: tuple[int, ...] = ()

    @classmethod
    def of(cls, one: SubsampleFit) -> "Strata":
        """Choose the columns one at a time, given the fit of one law.

        A level may determine a number by itself, or together with the other numbers.
        """
        rows = one.subsample
        chosen = strata = cls(np.zeros(len(rows.values), int))
        values = np.hstack([rows.values, _unexplained(one)])
        rounding = one.numeric.shrinkage.rounding + FLOOR
        precisions = np.square(one.numeric.laws.whitening[0]).sum(axis=0)
        least = np.append(rounding, rounding * precisions)
        most = np.clip(_MOST_MEANS // len(rounding), *_MOST_STRATA)
        # Two columns may determine a number that neither does alone, so the search goes
        # one column beyond the last that was worth its place.
        while len(strata.columns) < len(chosen.columns) + 2:
            outer, found = _Groups.of(values, rows.weights, strata.labels, least), []
            for j in set(range(len(rows.n_levels))) - set(strata.columns):
                labels = _crossed(strata.labels, rows.codes[:, j], rows.weights)
                if not strata.columns:
                    labels = labels.clip(max=most - 1)  # the rarest levels share one
                is_known, count = labels >= 0, labels.max() + 1
                if 1 < count <= min(rows.weights[is_known].sum() / _FEWEST_ROWS, most):
                    parents = np.zeros(count, int)
                    parents[labels[is_known]] = strata.labels[is_known]
                    inner = _Groups.of(values, rows.weights, labels, least)
                    finer = cls(labels, (*strata.columns, j))
                    found.append((_gain(outer, inner, parents), finer))
            if not found:
                break
            gain, strata = max(found, key=lambda pair: pair[0])
            if gain > _LEAST_GAIN:
                chosen = strata
        return chosen

    @property
    def count(self) -> int:
        """The number of strata."""
        return int(self.labels.max()) + 1

    def start(self, one: SubsampleFit) -> SubsampleFit:
        """Turn the fit of one law into a start with one component for each stratum."""
        rows, numeric = one.subsample, one.numeric
        least = numeric.shrinkage.rounding + FLOOR
        groups = _Groups.of(rows.values, rows.weights, self.labels, least)
        masses = indicators(self.labels, self.count) * rows.weights
        counts, classes = masses.sum(axis=1), np.zeros(self.count, int)
        scatters = groups.variances[..., None] * np.eye(len(least))
        whole = _Groups.of(rows.values, rows.weights, 0 * self.labels, least)
        means = np.where(groups.counts > 0, groups.means, whole.means)
        columns = groups.counts, np.sqrt(groups.variances), whole.variances[0]
        moments = Moments(counts, means[:, None], scatters)
        numeric = replace(numeric, moments=moments, strata=StratumColumns(*columns))
        tables = masses @ rows.indicators
        is_defining = np.isin(np.arange(len(rows.n_levels)), self.columns)
        anchors = tables / counts[:, None] * is_defining.repeat(rows.n_levels)
        levels = CategoricalBlock(tables, rows.n_levels, classes, True, anchors)
        return SubsampleFit(rows, Mixture([numeric, levels], counts, classes))


def divided_within(fit: SubsampleFit, count: int, seed: int) -> SubsampleFit:
    """Split a fit's components by k-means, into about ``count`` of similar weight."""
    rows = fit.subsample
    strata, labels = fit.expected.shares.argmax(axis=0), np.zeros(len(rows.values), int)
    points, parents = rows.with_levels(fit.expected.values, LEVEL_SCALE), list[int]()
    for stratum in np.unique(strata):
        weights = rows.weights[inside := strata == stratum]
        wanted = round(count * weights.sum() / rows.size)
        found = quick_clusters(points[inside], weights, wanted, seed)
        labels[inside] = len(parents) + found
        parents += [stratum] * (found.max() + 1)
    if len(fit.mixture.counts) == 1:
        return fit.divided(labels)
    return SubsampleFit(rows, fit.mixture.regrouped(rows, labels, np.array(parents)))
