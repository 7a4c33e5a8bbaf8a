"""Fit each class separately, given what the classes share, such as a warp."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._fitting.data.rows import Rows
from ..._fitting.data.shrinkage import count_entries
from ..._fitting.data.standardise import column_spreads
from ..._fitting.data.ties import rounding_variances
from ..._fitting.models.parameters import Parameters
from ..._fitting.search.report import FitResult
from ..._fitting.search.warping import best_warp, warped_rows, warps_to_try
from ..._fitting.settings import Settings
from ..._input.table import Table, unlabelled_block
from ...distributions import Warp
from ..classes import ClassesFit
from ..density.base import SkewDensity
from ..fit import fit_of
from ..fit_warnings import notes_about, warnings_about
from ..mixture.estimator import SkewMixture
from ..specification import ClassRows


@dataclass(frozen=True)
class PerClass:
    """A discriminant's specification, its table, and any earlier fit to start from."""

    specification: Any
    table: Table
    earlier: ClassesFit | None

    def fit(self) -> ClassesFit:
        """Fit a clone of the density to each class."""
        specification, settings = self.specification, self.specification.settings
        if not (specification.pooling or settings.warp):
            return self._fit_each(settings, None, 0)
        with self.table.rows(specification.block, settings) as rows:
            if specification.pooling:
                return self._fit_toward_pooled(rows, settings, specification.pooling)
            # Try the warps that suit pooled classes, and keep the best for these.
            warps = warps_to_try(rows, settings, prune=False)
            fits = [self._fit_each(settings, w.warp, w.n_parameters) for w in warps]
            totals = [fit.result.log_likelihood for fit in fits]
            return fits[best_warp(warps, totals, rows)]

    def _fit_class(self, label: Any, settings: Settings) -> Any:
        density = clone(self.specification.density)
        start = self.earlier and self.earlier.members[label]
        rows = ClassRows(self.table, self.specification.schema, label, settings, start)
        # Bypass a subclass's fit, which would expect the caller's X, not `ClassRows`.
        base: Any = SkewMixture if isinstance(density, SkewMixture) else SkewDensity
        try:
            return base.fit(density, rows)
        except ValueError as error:
            raise ValueError(f"In class {label!r}: {error}") from error

    def _fit_each(
        self, settings: Settings, warp: Warp | None, n_shared: int
    ) -> ClassesFit:
        """Fit the classes under one warp; they share ``n_shared`` parameters."""
        with self.table.rows(unlabelled_block, settings) as rows:
            rows = warped_rows(rows, warp)
            settings = replace(
                settings,
                shared_warp=warp,
                flat_scales=column_spreads(rows),
                rounding=None if settings.shrinkage == 0 else rounding_variances(rows),
            )
        labels = self.specification.classes.tolist()
        names = self.specification.schema.names
        densities, notes, warnings = [], [], []
        for k, label in enumerate(labels):
            settings.log(1, f"Class {label!r}: {k + 1} of {len(labels)}")
            densities.append(self._fit_class(label, settings))
            fit, subject = fit_of(densities[-1]), f"In class {label!r}, "
            notes += [f"in class {label!r}, {note}" for note in fit.notes]
            warnings += warnings_about(fit.result, names, settings.max_iter, subject)
        fits = list(map(fit_of, densities))
        results = [fit.result for fit in fits]
        result = FitResult(
            Parameters([], warp=warp),
            math.fsum(result.log_likelihood for result in results),
            n_shared + sum(result.n_parameters for result in results),
            max(result.n_iter for result in results),
            all(result.converged for result in results),
            any(result.boundary for result in results),
            max(result.penalty for result in results),
            np.array([result.shrinkage for result in results]),
        )
        return ClassesFit(
            specification=self.specification,
            result=result,
            laws=[fit.laws[0] for fit in fits],
            # Densities are comparable only in the columns that every class has.
            empty=sorted({j for fit in fits for j in fit.empty}),
            notes=notes,
            warnings=warnings,
            densities=tuple(densities),
        )

    def _fit_toward_pooled(
        self, rows: Rows, settings: Settings, share: float
    ) -> ClassesFit:
        """Pull each scale matrix toward that of a pooled fit.

        That fit also gives the warp, the shrinkage and the tail. Under different tails
        the scale matrices would not be comparable.
        """
        specification, names = self.specification, self.specification.schema.names
        pooled = specification.solve(rows, settings, None)
        (law,), count = pooled.parameters.laws, len(specification.classes)
        dim = len(law.location) - len(rows.empty_columns)
        # Count what the classes estimate again: all but the warp, the tail and the
        # pooled share of Ω.
        n_again: float = dim * (count + (not settings.symmetric))
        n_again += count_entries(1.0 - share, dim, pooled.shrinkage)
        fixed = replace(
            settings,
            family=law.family,
            free=(False,) * len(settings.free),
            shrinkage=pooled.shrinkage,
            pooling=(share, law.scale_matrix),
        )
        n_shared = max(round(pooled.n_parameters - n_again), 0)
        fit = self._fit_each(fixed, pooled.parameters.warp, n_shared)
        warnings = specification.warnings(specification.fitted(pooled))
        notes = [*notes_about(pooled, names), *fit.notes]
        result = replace(
            fit.result,
            n_iter=max(pooled.n_iter, fit.result.n_iter),
            converged=pooled.converged and fit.result.converged,
        )
        return replace(
            fit, result=result, notes=notes, warnings=[*warnings, *fit.warnings]
        )
