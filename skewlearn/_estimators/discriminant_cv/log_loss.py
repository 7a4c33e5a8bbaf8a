"""The log-loss of the held-out rows, at the temperature and discount that suit them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._families.mixing import MixtureSum
from ..._typing import Array
from .rule import log_moves
from .sample_splits import MANY_CLASSES, MOST_CELLS, Split

# The shares by which the posterior of a remote row may move toward the priors. A share
# of 1 would lose the row's most probable class.
DISCOUNTS = (0.99, 0.3, 0.1, 0.03)
_LEAST_PRIOR = 1e-30
# scikit-learn's log-loss clips probabilities at this value.
_LEAST_PROBABILITY = np.finfo(float).eps


class Calibration(NamedTuple):
    """The two numbers that turn log-densities into calibrated posteriors."""

    temperature: float = 1.0
    discount: float = DISCOUNTS[0]

    @property
    def cost(self) -> float:
        """The nats that a small discount must gain, as few rows are remote."""
        return math.log(DISCOUNTS[0] / self.discount)


_STEPS, _TOL = 30, 1e-2


def calibrate(
    log_densities: Array,
    log_priors: Array,
    codes: Array,
    weights: Array,
    start: float,
    ends: tuple[float, float],
) -> tuple[Array, Array]:
    """Return the least mean log-loss of each candidate, and its temperature.

    ``log_densities`` is (classes, candidates, rows), and each row may have its own
    priors. The loss is convex in 1/T, and Newton's method starts at the temperature
    ``start``, and stays between ``ends``.
    """
    gaps = np.maximum(log_densities - log_densities.max(axis=0), -1e30)
    weights, log_priors = weights / weights.sum(), log_priors.reshape(len(gaps), 1, -1)
    true_gaps = gaps[codes, :, np.arange(len(codes))].T @ weights
    true_prior = np.take_along_axis(log_priors[:, 0], codes[None], 0)[0] @ weights
    inverse = np.full(gaps.shape[1], 1.0 / np.clip(start, *ends))
    losses, active = np.empty(len(inverse)), np.arange(len(inverse))
    for remaining in reversed(range(_STEPS)):
        now = inverse[active]
        scaled = np.maximum(gaps * now[:, None], -200.0)
        terms = np.exp(scaled + log_priors)
        total = terms.sum(axis=0)
        terms *= scaled
        mean = terms.sum(axis=0) / total
        variance = np.einsum("kcn,kcn->cn", terms, scaled) / total - mean**2
        true_scaled = now * true_gaps[active]
        losses[active] = np.log(total) @ weights - true_scaled - true_prior
        step = (true_scaled - mean @ weights) / (variance @ weights + 1e-300)
        after = now * np.exp(np.clip(step, -1.5, 1.0))
        after = np.clip(after, 1 / ends[1], 1 / ends[0])
        moves = (np.abs(np.log(after / now)) > _TOL) & (remaining > 0)
        if not moves.any():
            break
        active = active[moves]
        inverse[active], gaps = after[moves], gaps[:, moves]
    return losses, 1.0 / inverse


class HeldOutLoss:
    """The held-out rows of all folds, each fold's sorted by class."""

    def __init__(
        self, splits: list[Split], n_classes: int, priors: Array | None, n_rows: float
    ) -> None:
        self.splits = [split for split in splits if len(split.test)]
        self.n_rows, self.sizes = n_rows, [len(split.test) for split in self.splits]
        self.ends = np.cumsum([0, *self.sizes])
        self.codes, self.weights = np.empty(self.ends[-1], int), np.empty(self.ends[-1])
        # Whether the log-densities of several choices at once take too much memory.
        self.is_large = (
            n_classes > MANY_CLASSES or n_classes * self.ends[-1] > MOST_CELLS
        )
        fold_priors = np.zeros((n_classes, self.ends[-1]))
        for (_, test, classes, shares, *_), part in self._each():
            order = np.argsort(np.asarray(test.covariates), kind="stable")
            self.codes[part] = classes[np.asarray(test.covariates)[order]]
            self.weights[part] = test.counts[order]
            fold_priors[classes, part] = shares[:, None]
        self.log_priors = np.log(np.maximum(fold_priors, _LEAST_PRIOR))[:, None]
        self.weights /= self.weights.sum()
        self.calibration_weights = self.weights
        if priors is not None:
            # Reweight the rows to match the priors, or T would counteract the priors.
            shares = np.bincount(self.codes, self.weights)[self.codes]
            factors = np.maximum(priors, _LEAST_PRIOR)[self.codes] / shares
            self.calibration_weights = self.weights * factors

    def _each(self) -> list[tuple[Split, slice]]:
        parts = map(slice, self.ends, self.ends[1:])
        return list(zip(self.splits, parts, strict=True))

    def calibrated(
        self,
        parts: list[Array],
        backgrounds: list[tuple[Array, float]],
        near: float,
        ends: tuple[float, float],
        discounts: Sequence[float],
    ) -> list[tuple[Calibration, float]]:
        """Return each choice's calibration and log-loss; T is sought from ``near``.

        Each fold gives its log-densities as (classes, choices, rows), and those of its
        background, with that law's weight.
        """
        log_priors, codes, rows = self.log_priors, self.codes, np.arange(self.ends[-1])
        logs = np.full((len(log_priors), parts[0].shape[1], len(rows)), -np.inf)
        for (split, part), densities in zip(self._each(), parts, strict=True):
            logs[split.classes, :, part] = densities
        _, temperatures = calibrate(
            logs, log_priors, codes, self.calibration_weights, near, ends
        )
        tempered = (logs - logs.max(axis=0)) / temperatures[:, None]
        posteriors = MixtureSum(tempered, log_priors).posteriors()
        del tempered
        broad, weights = zip(*backgrounds, strict=True)
        background = np.concatenate(broad), np.repeat(weights, self.sizes)
        moves = np.exp(log_moves(logs, log_priors, posteriors, *background))
        right = posteriors[codes, :, rows].T
        moves *= np.exp(log_priors[codes, 0, rows]) - right
        right = right + np.multiply.outer(discounts, moves)
        losses = -np.log(np.maximum(right, _LEAST_PROBABILITY)) @ self.weights
        costs = np.array([[Calibration(discount=share).cost] for share in discounts])
        best = (losses + costs / self.n_rows).argmin(axis=0)
        return [
            (Calibration(float(temperature), discounts[k]), float(loss[k]))
            for temperature, k, loss in zip(temperatures, best, losses.T, strict=True)
        ]
