"""The options of SkewDiscriminant, and its fit of pooled classes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._fitting.data.memory import (
    MOST_POOLED_CLASSES,
    MOST_SEPARATE_CLASSES,
    check_classes,
)
from ..._fitting.models.parameters import Parameters
from ..._fitting.search.report import FitResult
from ..._fitting.settings import Settings
from ..._input.containers import is_dask
from ..._input.options import check_choice, check_share
from ..._input.table import Table, most_directions
from ..._typing import Array
from ..classes import ClassesFit, ClassesSpecification
from ..fit import Fit
from ..mixture.estimator import SkewMixture
from ..quantities import Form, Quantities
from .per_class import PerClass


def _shifts(parameters: Parameters) -> Array:
    """Return each pooled class's location less that of the first."""
    return np.pad(parameters.arrays["slopes"], ((1, 0), (0, 0)))


class DiscriminantSpecification(ClassesSpecification):
    """Classes that differ in location alone, or are fitted one by one."""

    @property
    def pooling(self) -> float:
        """The option ``pooled``, as a share."""
        pooled = self.options.pooled
        share = float(pooled) if isinstance(pooled, (bool, np.bool_)) else pooled
        return check_share(share, "pooled", "True, False")

    @property
    def most_classes(self) -> int:
        return MOST_POOLED_CLASSES if self.pooling else MOST_SEPARATE_CLASSES

    def check_options(self) -> Settings:
        settings = super().check_options()
        if self.pooling and isinstance(self.density, SkewMixture):
            raise ValueError(
                "Classes that are mixtures cannot be pooled. Set pooled=False."
            )
        if getattr(self.density, "means_init", None) is not None:
            raise ValueError(
                "One means_init cannot serve every class's mixture. Leave it None."
            )
        fixed = settings.fixed.values
        if self.pooling and (
            "location" in fixed or (self.pooling < 1 and "scale_matrix" in fixed)
        ):
            raise ValueError(
                "Pooled classes cannot have a fixed location, which tells them apart, "
                "nor partly pooled ones a fixed scale_matrix. Set pooled=False."
            )
        check_choice(self.options.rule, "rule", ("likelihood", "fisher"))
        return settings

    def check_size(self, table: Table) -> None:
        X, y, settings = table.X, table.y, self.settings
        dim, n_design = most_directions(X, settings), 1
        if not (is_dask(X) or is_dask(y)):
            counts = np.unique(y, return_counts=True)[1]
            check_classes(len(counts), self.most_classes)
            if self.pooling:
                n_design = len(counts)
            elif settings.shrinkage == 0:
                dim = min(dim, counts.max())
        self.inner.check_laws(dim, n_design, settings)

    def fit_classes(self, table: Table, weights: Array, earlier: Any) -> Fit:
        if earlier is not None and not (
            earlier.specification.pooling == self.pooling
            and np.array_equal(earlier.specification.classes, self.classes)
        ):
            earlier = None
        if self.pooling < 1:
            return PerClass(self, table, earlier).fit()
        with table.rows(self.block, self.settings) as rows:
            return self.fit_rows(rows, self.settings, earlier)

    def fitted(self, result: FitResult) -> Fit:
        (first,), warp = result.parameters.laws, result.parameters.warp
        moved = (
            replace(first, location=first.location + shift)
            for shift in _shifts(result.parameters)
        )
        laws = [Parameters([law], warp=warp).table_law(self.freeze) for law in moved]
        return ClassesFit(specification=self, result=result, laws=laws)

    def quantities(self, parameters: Parameters, form: Form) -> Quantities:
        quantities = super().quantities(parameters, form)
        for name in quantities.keys() & {"location", "mean"}:
            first, labels = quantities[name], list(map(str, self.classes))
            values, axes = first.values + _shifts(parameters), (labels, *first.axes)
            quantities[name] = replace(first, values=values, axes=axes)
        return quantities
