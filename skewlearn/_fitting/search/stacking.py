"""Weigh several mixtures by the likelihood of held-out rows: stacking."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..data.rows import Block
from ..em.loop import Mixture
from ..em.subsample import Subsample
from .em_fits import WarpedTable

_FOLDS, _STEPS = 8, 30
# Each mixture is credited with this many further held-out rows, so none is dropped.
_PRIOR_ROWS = 0.7
_INFLATIONS = 1.0, 1.15, 1.3, 1.5


def _with_weights(rows: Subsample, weights: Array) -> Subsample:
    return replace(rows.take(weights > 0), weights=weights[weights > 0])


def _dithered(rows: Subsample, steps: Array, rng: np.random.Generator) -> Subsample:
    """Spread rounded values over their steps, or a spike on each would score best."""
    noise = steps * rng.uniform(-0.5, 0.5, rows.values.shape)
    return replace(rows, values=rows.values + noise)


def _folds(
    rows: Subsample, cv: int | None, rng: np.random.Generator
) -> list[tuple[Subsample, Subsample]]:
    """Deal the shuffled rows into folds; without ``cv``, return only the first.

    A weighted row is dealt as its copies would be, so it may be in several folds.
    """
    count, order, ends = (
        cv or _FOLDS,
        rng.permutation(len(rows.values)),
        rows.weights.copy(),
    )
    ends[order] = rows.weights[order].cumsum()
    splits = []
    for fold in range(cv or 1):
        held = (ends + fold) // count - (ends - rows.weights + fold) // count
        held = held.clip(0.0, rows.weights)
        splits.append(
            (_with_weights(rows, rows.weights - held), _with_weights(rows, held))
        )
    return splits


def splits_of(
    table: WarpedTable, rows: Subsample, most: int, rng: np.random.Generator
) -> list[tuple[Subsample, Subsample]]:
    """Return pairs of training and held-out rows, the most training rows first.

    They are folds of ``rows``, or the caller's splits thinned to ``most`` rows a part.
    """

    def thinned(block: Block) -> Subsample:
        return table.units(block.take(slice(None, None, 1 + len(block) // (most + 1))))

    if isinstance(cv := table.settings.cv, Sequence):
        splits = [(thinned(train), thinned(test)) for train, test in cv]
    else:
        splits = _folds(rows, cv, rng)
    splits = [
        (train, _dithered(test, rows.steps, rng))
        for train, test in splits
        if train.size and test.size
    ]
    weightless = replace(rows, weights=0.0 * rows.weights)
    return sorted(splits, key=lambda split: -split[0].size) or [(rows, weightless)]


def inflated(mixture: Mixture, factor: float) -> Mixture:
    """Multiply each component's scatter matrix by a factor."""
    moments = mixture.blocks[0].moments
    return mixture.with_numeric(
        moments=moments._replace(scatters=factor * moments.scatters)
    )


def best_inflation(
    mixtures: Sequence[Mixture], tests: Sequence[Subsample]
) -> tuple[float, Array]:
    """Return the best factor for the folds' scatters, and the held-out log-densities.

    Scatters are too small if their components have few rows.
    """
    weights = np.hstack([rows.weights for rows in tests])
    found: list[tuple[float, Array]] = []
    for factor in _INFLATIONS:
        wider = (inflated(mixture, factor) for mixture in mixtures)
        logs = np.hstack(list(map(Mixture.log_densities, wider, tests)))
        if found and logs @ weights <= found[-1][1] @ weights:
            break
        found.append((factor, logs))
    return found[-1]


def stacked_shares(logs: Array, weights: Array) -> Array:
    """Find each mixture's best share by EM, given ``logs`` as (mixtures, rows)."""
    shares = np.ones(len(logs))
    for _ in range(_STEPS):
        shares = MixtureSum(logs, np.log(shares)).posteriors() @ weights + _PRIOR_ROWS
    return shares / shares.sum()
