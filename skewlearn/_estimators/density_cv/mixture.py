"""The mixture behind `SkewDensityCV`: the average of several short EM runs."""

from dataclasses import replace
from typing import Any, Self

from numpy.typing import ArrayLike

from ..._fitting.data.rows import Block, Rows
from ..._fitting.search.averaging import AVERAGED_NU, LARGE_SAMPLE, fit_averaged
from ..._fitting.search.report import FitResult
from ..._fitting.settings import Settings
from ..._input.dask_arrays import take_rows
from ..._input.folds import Folds, is_count
from ..._input.table import Table
from ..density.estimators import SNIDensity
from ..fit import Fit
from ..mixture.estimator import SkewMixture
from ..mixture.specification import MixtureSpecification


def _blocks(table: Table, cv: Any, y: Any) -> list[tuple[Block, Block]]:
    """Return each split's training and held-out rows, evenly thinned if many."""
    splits = Folds(cv, None).of_rows(table.X, y, {}, len(table.X))
    parts = [
        rows[:: 1 + len(rows) // (LARGE_SAMPLE + 1)] for pair in splits for rows in pair
    ]
    if not parts:
        raise ValueError("cv gives no split. If it is a generator, pass a list of it.")
    weights = (
        [None] * len(parts)
        if table.weights is None
        else take_rows(table.weights, parts)
    )
    blocks = [
        Block(X, weights=own).with_weight().informative()
        for X, own in zip(take_rows(table.X, parts), weights, strict=True)
    ]
    return list(zip(blocks[::2], blocks[1::2], strict=True))


class _AveragedSpecification(MixtureSpecification):
    @property
    def counts(self) -> list[int]:
        return [1]

    def fit(self, X: Any, y: Any, weights: Any, earlier: Any, **arguments: Any) -> Fit:
        X, _, weights = self.paired(X, None, weights)
        specification, X, _ = self.learn(X, None)
        table, cv = specification.checked_table(X, None, weights), arguments["cv"]
        settings = specification.settings
        settings = replace(settings, cv=cv if is_count(cv) else _blocks(table, cv, y))
        with table.rows(self.block, settings) as rows:
            return specification.fit_rows(rows, settings, None)

    def solve(self, rows: Rows, settings: Settings, start: Any) -> FitResult:
        return fit_averaged(rows, settings)


class _AveragedMixture(SkewMixture):
    """The average of EM fits of growing size; it ignores ``n_components``."""

    _specification = _AveragedSpecification

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: Any = None,
        *,
        labels_init: Any = None,
        cv: Any = None,
    ) -> Self:
        """Fit the mixtures, and weigh them on the held-out rows of ``cv``."""
        return self._fit(X, y, sample_weight, cv=cv)


def averaged_mixture(n_jobs: int | None, **options: Any) -> _AveragedMixture:
    """Return the mixture, unfitted, with some options of `SkewMixture`."""
    law = SNIDensity(
        nu=AVERAGED_NU, fixed={"alpha": 0}, shrinkage="auto", warp=True, n_jobs=n_jobs
    )
    return _AveragedMixture(law, **options)
