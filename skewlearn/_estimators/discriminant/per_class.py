"""Classes that are fitted one by one, and what they take from the whole table."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sklearn.base import clone

from ..._fitting.data.rows import Rows
from ..._fitting.data.shrinkage import count_entries
from ..._fitting.data.standardise import column_spreads
from ..._fitting.data.ties import rounding_noise
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.search.warping import candidate_warps, fit_rows, merit, warped_rows
from ..._fitting.settings import Settings
from ..._input.labels import class_block, pooled_block
from ..._input.table import Table, unlabelled_block
from ..._typing import Array
from ...distributions import Warp
from ..fit_warnings import cautions_about, notes_about


@dataclass
class Apart:
    """The fitted density of each class."""

    warp: Warp | None
    n_parameters: int  # those that the classes share, and then their own
    members: list[Any] = field(default_factory=list)
    cautions: list[Warning] = field(default_factory=list)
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

    def fit(self, settings: Settings, apart: Apart) -> Apart:
        """Add a density for each class to ``apart``, which holds what they share."""
        with self.table.rows(unlabelled_block, settings) as rows:
            rows = warped_rows(rows, apart.warp)
            settings = replace(
                settings,
                shared_warp=apart.warp,
                flat_scales=column_spreads(rows),
                noise=None if settings.shrinkage == 0 else rounding_noise(rows),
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
            apart.members.append(member)
            apart.n_parameters += member.n_parameters_
            apart.cautions += cautions_about(
                report, self.names, f"In class {label!r}, "
            )
            apart.notes += [f"in class {label!r}, {note}" for note in member.notes_]
        return apart

    def fit_warped(self, rows: Rows, settings: Settings) -> Apart:
        """Fit them under the warp that suits pooled classes, if that helps them too."""
        fits = [
            (self.fit(settings, Apart(fitted.warp, fitted.n_parameters)), fitted)
            for fitted in candidate_warps(rows, settings, is_sketched_well=False)
        ]
        return max(fits, key=lambda fit: merit(fit[0].log_likelihood, fit[1], rows))[0]

    def fit_toward_pooled(self, rows: Rows, settings: Settings, share: float) -> Apart:
        """Pull each scale matrix toward that of a pooled fit.

        That fit also gives the warp, the shrinkage and the tail. Under different tails
        the scale matrices would not be comparable.
        """
        parameters, report = fit_rows(linear_model, rows, settings)
        (pooled,), count = parameters.laws, len(self.labels)
        dim = len(pooled.location)
        # The classes estimate all again but the warp, the tail and a share of Ω.
        own: float = dim * (count + (not settings.symmetric))
        own += count_entries(1.0 - share, dim, report.shrinkage)
        apart = Apart(parameters.warp, max(round(report.n_parameters - own), 0))
        apart.cautions += cautions_about(report, self.names, "Within the classes, ")
        apart.notes += notes_about(report, self.names)
        held = replace(
            settings,
            family=pooled.family,
            free=(False,) * len(settings.free),
            shrinkage=report.shrinkage,
            pooling=(share, pooled.scale_matrix),
        )
        return self.fit(held, apart)


def fit_apart(
    density: Any,
    settings: Settings,
    table: Table,
    labels: Array,
    names: Any,
    pooling: float,
    starts: list[Any] | None,
) -> Apart:
    """Fit a clone of ``density`` to each class, its scale pooled by a share below 1."""
    classes = _Classes(density, table, labels, names, starts)
    if not (pooling or settings.warp):
        return classes.fit(settings, Apart(None, 0))
    with table.rows(partial(pooled_block, labels), settings) as rows:
        if pooling:
            return classes.fit_toward_pooled(rows, settings, pooling)
        return classes.fit_warped(rows, settings)
