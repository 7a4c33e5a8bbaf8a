"""The posteriors of SkewDiscriminantCV: the tempered likelihood rule, corrected."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..._blocks import in_blocks
from ..._families.mixing import MixtureSum
from ..._typing import Array
from ...distributions._rows.imputation import Imputation
from ...distributions._rows.levels import Ties, with_tie_codes
from ...distributions._rows.table_law import TableLaw
from ..correction import Correction
from ..posterior import cell_blocks, log_of, unwarped_rows

_N_DRAWS = 16  # of a row's holes, over which the correction is averaged


def log_moves(
    logs: Array, log_priors: Array, posteriors: Array, background: Array, weight: Any
) -> Array:
    """Return the log of the share by which each row's posterior moves to the priors.

    The share is the probability that the row comes from the background law, whose prior
    is ``weight``, and so says nothing of its class. The first axis is that of classes.
    """
    evidence = MixtureSum(logs, log_priors).log_density()
    log_odds = background + special.logit(weight) - evidence
    log_shares = np.minimum(log_odds, 0.0) - np.log1p(np.exp(-np.abs(log_odds)))
    # No class may overtake the most probable one, however much larger its prior.
    priors, gaps = np.exp(log_priors), posteriors.max(axis=0) - posteriors
    gains = priors - (priors * (gaps == 0)).max(axis=0)
    return log_shares - np.log1p((gains / (gaps + 1e-300)).max(axis=0))


class Evidence(NamedTuple):
    """What some rows say of their classes; the rows run along the last axis."""

    logs: Array  # the log-density of each class
    background: Array  # and that of the background law
    corrections: Array  # the log-likelihood ratios, as (models, classes, rows)


@dataclass(frozen=True, eq=False)
class TemperedRule:
    """A function from encoded rows to their log-posteriors, as (rows, classes)."""

    laws: Sequence[TableLaw]
    tied_laws: Sequence[TableLaw]  # these also have the tied columns, as levels
    ties: Ties
    priors: Array
    temperature: float
    background: TableLaw | None
    background_weight: float
    discount: float
    correction: Correction | None = None
    blend: Any = (1.0,)  # the weight of the densities, and of each of its models

    def __call__(self, X: Array) -> Array:
        return self.log_posteriors(self.evidence(X))

    def evidence(self, X: Array, hidden: int | None = None) -> Evidence:
        """Evaluate the laws and the correction, with any ``hidden`` column left out."""
        if hidden is not None:
            X = np.where(np.arange(X.shape[1]) == hidden, np.nan, X)
        rows: Any = unwarped_rows(self.tied_laws, with_tie_codes(X, self.ties))
        logs = np.array([law.unwarped.logpdf(rows) for law in self.tied_laws])
        broad = np.full(len(X), -np.inf)
        if self.background is not None:
            broad = self.background.unwarped.logpdf(rows)
        if (correction := self.correction) is None:
            return Evidence(logs, broad, np.empty((0, *logs.shape)))
        X = correction.known(X)
        is_drawn = np.isnan(X) & correction.is_integrated
        if hidden is not None:
            is_drawn[:, hidden] = correction.is_read[hidden]
        # A row without any cell says nothing, which draws would only approximate.
        is_open, is_empty = is_drawn.any(axis=1), np.isnan(X).all(axis=1)
        ratios = np.zeros((len(correction.models), *logs.shape))
        if (rows := ~is_open & ~is_empty).any():
            ratios[..., rows] = correction.log_ratios(X[rows])
        if (rows := is_open & ~is_empty).any():
            gaps = (logs[:, rows] - logs[:, rows].max(axis=0)) / self.temperature
            shares = MixtureSum(gaps, log_of(correction.shares)).posteriors().T
            average = partial(self._averaged, correction)
            width = _N_DRAWS * X.shape[1]
            found = in_blocks(average, X[rows], is_drawn[rows], shares, width=width)
            ratios[..., rows] = found.transpose(1, 2, 0)
        return Evidence(logs, broad, ratios)

    @cached_property
    def _points(self) -> Array:
        """The points of a row's draws; rows share them, so results are repeatable."""
        width = len(self.laws[0].is_numeric) + 3
        return qmc.LatinHypercube(width, scramble=False, seed=0).random(_N_DRAWS)

    def drawn(self, X: Array, is_drawn: Array, codes: Array, points: Array) -> Array:
        """Fill the cells that ``is_drawn`` marks, from the law of each row's class."""
        filled = X.astype(float)
        for code, law in enumerate(self.laws):
            if (rows := (codes == code) & is_drawn.any(axis=1)).any():
                draws = Imputation(law, X[rows]).draws_at(points[rows])
                filled[rows] = np.where(is_drawn[rows], draws, X[rows])
        return filled

    def _averaged(
        self, correction: Correction, X: Array, is_drawn: Array, shares: Array
    ) -> Array:
        """Integrate holes out of the correction, as (rows, models, classes).

        Each draw takes a class by its share, and then the holes from that class's law.
        """
        points = np.tile(self._points, (len(X), 1))
        X, is_drawn, shares = (a.repeat(_N_DRAWS, 0) for a in (X, is_drawn, shares))
        codes = (shares.cumsum(axis=1)[:, :-1] < points[:, :1]).sum(axis=1)
        ratios = correction.log_ratios(self.drawn(X, is_drawn, codes, points[:, 1:]))
        ratios = ratios.reshape(*ratios.shape[:2], -1, _N_DRAWS)
        return special.logsumexp(ratios, -1, 1.0 / _N_DRAWS).transpose(2, 0, 1)

    def log_posteriors(self, evidence: Evidence) -> Array:
        """Blend the evidence, apply Bayes's rule, and discount the remote rows."""
        result, log_priors = np.empty(evidence.logs.shape[::-1]), log_of(self.priors)
        for rows in cell_blocks(evidence.logs):
            logs, broad, corrections = (part[..., rows] for part in evidence)
            # Subtract the maximum, or rounding would lose the priors in a remote row.
            scores = (logs - logs.max(axis=0)) * (self.blend[0] / self.temperature)
            if len(corrections):
                scores += np.tensordot(self.blend[1:], corrections, 1)
            part = MixtureSum(scores, log_priors).log_posteriors()
            if self.background is not None:
                weight = self.background_weight
                moved = log_moves(logs, log_priors, np.exp(part), broad, weight)
                moved += np.log(self.discount)
                part = np.logaddexp(part + np.log1p(-np.exp(moved)), log_priors + moved)
            result[rows] = part.T
        return result

    def contributions(self, X: Array) -> Array:
        """Return what each cell adds to the log-odds of its row's likeliest class."""
        whole = self(X)
        is_best = np.arange(len(self.priors)) == whole.argmax(axis=1)[:, None]

        def log_odds(logs: Array, rows: Array) -> Array:
            others = np.where(is_best[rows], -np.inf, logs.clip(-1e300))
            return logs[is_best[rows]] - special.logsumexp(others, axis=1)

        result = np.zeros(X.shape)
        if np.count_nonzero(self.priors) == 1:
            return result
        says_something = ~np.isnan(X)
        if self.correction is not None:  # it reads some holes
            says_something |= self.correction.is_read & ~self.correction.is_integrated
        for j, rows in enumerate(says_something.T):
            if rows.any():
                without = self.log_posteriors(self.evidence(X[rows], j))
                result[rows, j] = log_odds(whole[rows], rows) - log_odds(without, rows)
        return result
