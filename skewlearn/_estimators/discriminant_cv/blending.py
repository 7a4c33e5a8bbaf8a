"""Weigh the likelihood rule and its correction on held-out rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from ..._families.mixing import MixtureSum
from ..._fitting.data.rows import Block
from ..._input.schema.cycles import Cycles
from ..._typing import Array
from ..correction import MODELS, Correction, with_copies
from ..posterior import log_of
from .log_loss import DISCOUNTS, Calibration
from .relevance import informative_holes, relevant_columns
from .row_splits import row_hashes
from .rule import Evidence, TemperedRule
from .sample_splits import ENOUGH_HELD_OUT, LONG_ROWS, Split, is_coarse

MOST_ROWS = 200_000  # the correction is fitted to a sample of at most so many
_ROWS_A_CLASS = 350  # the trees' time grows with the classes, so many need more rows
_MOST_SPLITS = 3
# In nats over the held-out rows: what the correction must gain, what more trees may
# lose, and the cost of the weights' squared distance from equal ones.
_LEAST_GAIN, _TREES_SLACK, _WEIGHT_COST = 2.0, 0.5, 2.0
_LEAST_WEIGHT = 0.02  # a model with less is not worth its time


def has_enough_rows(rows: Block, n_levels: Array | None) -> bool:
    """Say whether the rows are enough for a correction to be worth trying.

    Half of them must be distinct, except on a coarse grid, where new rows repeat too.
    """
    enough = min(_ROWS_A_CLASS * rows.n_classes, LONG_ROWS)
    if max(rows.counts.sum(), len(rows)) < enough:
        return False
    return 2 * len(rows) >= enough or is_coarse(rows, n_levels)


def _filled(rows: Block, rule: TemperedRule, columns: Correction, seed: int) -> Block:
    """Draw the holes that the correction integrates out, given each row's class."""
    X = columns.known((rows := with_copies(rows)).response)
    if (is_drawn := np.isnan(X) & columns.is_integrated).any():
        points = np.random.default_rng(seed).uniform(1e-9, 1, (len(X), X.shape[1] + 2))
        X = rule.drawn(X, is_drawn, np.asarray(rows.covariates), points)
    return replace(rows, response=X)


def _beside(split: Split, rows: Block) -> Block:
    """Return the rows that are not held out, if they are more than the split trains."""
    is_held = np.isin(row_hashes(rows.response), row_hashes(split.test.response))
    others = rows.take(~is_held)
    return others if others.counts.sum() > split.train.counts.sum() else split.train


def _best_count(correction: Correction, test: Block, n_held: float) -> int:
    """Return the most trees that do about as well as any on the held-out rows."""
    model, y = correction.models["boosting"], np.asarray(test.covariates)
    stages = model.staged_predict_proba(correction.for_trees(test.response))
    shares, rows = test.counts / test.counts.sum(), np.arange(len(y))
    gains = np.array(
        [correction.ratios_of(model.classes_, p)[y, rows] @ shares for p in stages]
    )
    return 1 + int(np.flatnonzero(gains >= gains.max() - _TREES_SLACK / n_held)[-1])


def _best_blend(scores: Array, priors: Array, y: Array, weights: Array) -> Array:
    """Return the weights of ``scores`` (models, classes, rows) of least log-loss."""
    equal, rows = np.full(len(scores), 1.0 / len(scores)), np.arange(len(y))

    def loss(blend: Array) -> tuple[float, Array]:
        mixed = MixtureSum(np.tensordot(blend, scores, 1), log_of(priors))
        errors, offsets = mixed.posteriors(), blend - equal
        errors[y, rows] -= 1.0
        value = -mixed.log_posteriors()[y, rows] @ weights
        slopes = np.tensordot(scores, errors * weights) + 2 * _WEIGHT_COST * offsets
        return value + _WEIGHT_COST * offsets @ offsets, slopes

    bounds = [(_LEAST_WEIGHT, 2.0)] + [(0.0, 2.0)] * (len(scores) - 1)
    return optimize.minimize(loss, equal, jac=True, bounds=bounds).x


def _chosen(splits: list[Split], n_classes: int) -> Iterator[int]:
    """Yield the splits with the most training rows, until enough rows are held out."""
    usable = [
        k for k, s in enumerate(splits) if len(s.classes) == n_classes and s.n_held
    ]
    usable.sort(key=lambda k: -round(splits[k].train.counts.sum(), -2))
    n_held = 0.0
    for k in usable[:_MOST_SPLITS]:
        if n_held < ENOUGH_HELD_OUT:
            yield k
        n_held += splits[k].n_held


def corrected(
    rule: TemperedRule,
    rule_of: Callable[[int], TemperedRule],
    splits: list[Split],
    rows: Block,
    cycles: Cycles,
    are_exchangeable: bool,
    seed: int,
) -> TemperedRule:
    """Add a correction, fitted to ``rows``, if the held-out rows show that it gains.

    ``rule_of`` gives the rule that was fitted to a split. If the rows
    ``are_exchangeable``, any that a split does not hold out may train its correction.
    """
    n_levels = rule.laws[0].n_levels
    n_levels = np.zeros(rows.response.shape[1], int) if n_levels is None else n_levels
    is_read = relevant_columns(rows, n_levels > 0)
    is_read[cycles.columns] = True
    is_drawn = is_read & ~informative_holes(rows)
    columns = Correction(n_levels, is_read, is_drawn, tuple(cycles))
    found: list[Any] = []
    for k in _chosen(splits, rows.n_classes) if is_read.any() else ():
        split, fold = splits[k], rule_of(k)
        train = _beside(split, rows) if are_exchangeable else split.train
        train = _filled(train, fold, columns, seed)
        if not (correction := columns.fitted(train, MODELS, None, seed)).models:
            continue
        count = _best_count(
            correction, _filled(split.test, fold, columns, seed), split.n_held
        )
        if 2 * count < correction.models["boosting"].n_iter_ - 12:
            # Early stopping was misled, as by rows that repeat a subject.
            correction = columns.fitted(train, MODELS, count, seed)
        evidence = replace(fold, correction=correction).evidence(split.test.response)
        weights = split.test.counts * (split.n_held / split.test.counts.sum())
        # More rows bear more trees.
        count *= (len(with_copies(rows)) / len(train)) ** 0.5
        found.append((evidence, split.test.covariates, weights, count))
    if not found:
        return rule
    parts, labels, weights, counts = zip(*found, strict=True)
    evidence = Evidence(*(np.concatenate(own, -1) for own in zip(*parts, strict=True)))
    best = _calibrated(rule, evidence, np.hstack(labels), np.hstack(weights))
    is_used = np.append(True, np.array(best.blend[1:]) >= _LEAST_WEIGHT)
    if not is_used[1:].any():
        return rule
    names, n_trees = np.array(MODELS)[is_used[1:]], max(round(np.mean(counts)), 1)
    correction = columns.fitted(
        _filled(rows, rule, columns, seed), names, n_trees, seed
    )
    return replace(best, correction=correction, blend=best.blend[is_used])


def _calibrated(
    rule: TemperedRule, evidence: Evidence, y: Array, weights: Array
) -> TemperedRule:
    """Give a rule the best blend and discount, or leave it if they gain too little."""
    # Reweight the rows to match the priors, or the blend would counteract the priors.
    weights = weights * weights.sum() * rule.priors[y] / np.bincount(y, weights)[y]
    y, evidence = y[weights > 0], Evidence(*(a[..., weights > 0] for a in evidence))
    weights, logs = weights[weights > 0], evidence.logs

    def loss(rule: TemperedRule) -> float:
        cost = Calibration(discount=rule.discount).cost
        return cost - rule.log_posteriors(evidence)[np.arange(len(y)), y] @ weights

    # The discount will protect a remote row, so its density may not decide the blend.
    tempered = ((logs - logs.max(axis=0)) / rule.temperature).clip(-30.0)
    scores = np.concatenate([tempered[None], evidence.corrections])
    blend = _best_blend(scores, rule.priors, y, weights)
    best = min((replace(rule, blend=blend, discount=d) for d in DISCOUNTS), key=loss)
    plain = replace(rule, blend=np.eye(len(blend))[0])
    return best if loss(best) < loss(plain) - _LEAST_GAIN else plain
