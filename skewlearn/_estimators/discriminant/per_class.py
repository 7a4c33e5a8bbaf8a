"""Classes that are fitted one by one, and what they take from the whole table."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sklearn.base import clone

from ..._fitting.data.rows import Rows
from ..._fitting.data.shrinkage import count_entries
from ..._fitting.data.standardise import column_spreads
from ..._fitting.data.ties import rounding_variances
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.search.warping import best_warp, fit_rows, warped_rows, warps_to_try
from ..._fitting.settings import Settings
from ..._input.labels import class_block, pooled_block
from ..._input.table import Table, unlabelled_block
from ..._typing import Array
from ...distributions import Warp
from ..fit_warnings import notes_about, warnings_about


@dataclass
class ClassFits:
    """The fitted density of each class."""

    warp: Warp | None
    n_parameters: int  # those that the classes share, and then their own
    members: list[Any] = field(default_factory=list)
    warnings: list[Warning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def log_likelihood(self) -> float:
        return math.fsum(member.log_likelihood_ for member in self.members)


@dataclass(frozen=True)
class _Classes:
    """The classes to fit, and any earlier fits to start from."""

    density: Any
    table: Table
    labels: Array
    names: Any
    starts: list[Any] | None

    def fit(self, settings: Settings, class_fits: ClassFits) -> ClassFits:
        """Add each class's density to ``class_fits``, which holds what they share."""
        with self.table.rows(unlabelled_block, settings) as rows:
            rows = warped_rows(rows, class_fits.warp)
            settings = replace(
                settings,
                shared_warp=class_fits.warp,
                flat_scales=column_spreads(rows),
                rounding=None if settings.shrinkage == 0 else rounding_variances(rows),
            )
        for k, label in enumerate(self.labels.tolist()):
            settings.log(1, f"Class {label!r}: {k + 1} of {len(self.labels)}")
            member = clone(self.density)
            member.n_features_in_ = self.table.X.shape[1]
            if self.names is not None:
                member.feature_names_in_ = self.names
            try:
                with self.table.rows(partial(class_block, label), settings) as rows:
                    report = member._fit_rows(
                        rows, settings, self.starts and self.starts[k]
                    )
            except ValueError as error:
                raise ValueError(f"In class {label!r}: {error}") from error
            class_fits.members.append(member)
            class_fits.n_parameters += member.n_parameters_
            class_fits.warnings += warnings_about(
                report, self.names, f"In class {label!r}, "
            )
            class_fits.notes += [
                f"in class {label!r}, {note}" for note in member.notes_
            ]
        return class_fits

    def fit_warped(self, rows: Rows, settings: Settings) -> ClassFits:
        """Fit them under the warp that suits pooled classes, if that helps them too."""
        warps = warps_to_try(rows, settings, prune=False)
        fits = [
            self.fit(settings, ClassFits(own.warp, own.n_parameters)) for own in warps
        ]
        return fits[best_warp(warps, [fit.log_likelihood for fit in fits], rows)]

    def fit_toward_pooled(
        self, rows: Rows, settings: Settings, share: float
    ) -> ClassFits:
        """Pull each scale matrix toward that of a pooled fit.

        That fit also gives the warp, the shrinkage and the tail. Under different tails
        the scale matrices would not be comparable.
        """
        parameters, report = fit_rows(linear_model, rows, settings)
        (pooled,), count = parameters.laws, len(self.labels)
        dim = len(pooled.location) - (len(rows.coverage.empty) if rows.coverage else 0)
        # The classes estimate all again but the warp, the tail and a share of Ω.
        own: float = dim * (count + (not settings.symmetric))
        own += count_entries(1.0 - share, dim, report.shrinkage)
        class_fits = ClassFits(
            parameters.warp, max(round(report.n_parameters - own), 0)
        )
        class_fits.warnings += warnings_about(
            report, self.names, "Within the classes, "
        )
        class_fits.notes += notes_about(report, self.names)
        held = replace(
            settings,
            family=pooled.family,
            free=(False,) * len(settings.free),
            shrinkage=report.shrinkage,
            pooling=(share, pooled.scale_matrix),
        )
        return self.fit(held, class_fits)


def fit_per_class(
    density: Any,
    settings: Settings,
    table: Table,
    labels: Array,
    names: Any,
    pooling: float,
    starts: list[Any] | None,
) -> ClassFits:
    """Fit a clone of ``density`` to each class, its scale pooled by a share below 1."""
    classes = _Classes(density, table, labels, names, starts)
    if not (pooling or settings.warp):
        return classes.fit(settings, ClassFits(None, 0))
    with table.rows(partial(pooled_block, labels), settings) as rows:
        if pooling:
            return classes.fit_toward_pooled(rows, settings, pooling)
        return classes.fit_warped(rows, settings)
