"""The fit of SkewDiscriminantCV: tempered class laws, and a background law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self
from warnings import catch_warnings

import numpy as np
from sklearn.base import clone

from ..._fitting.data.shrinkage import count_entries
from ..._fitting.em.categorical import tables_of
from ..._fitting.em.class_laws import BACKGROUND_NU
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.search.report import FitResult
from ..._input.table import Table
from ..._typing import Array
from ...distributions import FiniteMixture, SkewT, WarpedLaw
from ...distributions._rows.levels import Ties, with_tie_levels
from ...distributions._rows.table_law import TableLaw
from ..classes import ClassesFit
from ..correction import Correction
from ..fit import fit_of
from ..structure import Structure
from .grid_search import Trial
from .rule import TemperedRule
from .selection import ClassFit

# A component with a total weight below this has lost all its rows, and is dropped.
_EMPTY = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class TemperedFit(ClassesFit):
    """The class laws, with the temperature and the background of the posteriors.

    A list of tables has the level probabilities of each categorical column, and then
    those of the ``ties``. Only the posteriors use the tables of the ties.
    """

    params: dict[str, Any]  # the chosen options, as ``best_params_`` has them
    tables: Sequence[list[Array]]  # of each class
    ties: Ties
    background: Any
    background_tables: list[Array]
    background_weight: float
    discount: float  # a correction may change the one in ``params``
    correction: Correction | None = None
    blend: Any = (1.0,)
    trials: Sequence[Trial] = ()  # of the search; a fold's fit has none
    best_score: float = np.nan

    @classmethod
    def of(cls, specification: Any, fit: ClassFit) -> "TemperedFit":
        """Turn the arrays that EM has fitted into frozen laws, and count parameters."""
        choice, calibration, units, laws, background = fit
        freeze = specification.tail_specifications[choice.tail].freeze
        counts, levels = laws.clusters.counts, laws.clusters.blocks[1:]
        matrices, alphas = laws.scale_matrices, laws.alphas
        numeric, tables, n_laws = [], [], 0

        def warped(law: Any) -> Any:
            return law if units.warp is None else WarpedLaw(law, units.warp)

        for part in laws.clusters.parts:
            least = min(_EMPTY, counts[part].max())
            kept = part.start + np.flatnonzero(counts[part] >= least)
            parts = [
                freeze(Direct(laws.family, laws.locations[k], matrices[k], alphas[k]))
                for k in kept
            ]
            shares = counts[kept] / counts[kept].sum()
            law = FiniteMixture(shares, parts) if len(kept) > 1 else parts[0]
            numeric.append(warped(law))
            tables.append(tables_of(levels, kept))
            n_laws += len(kept)
        location, scale_matrix, weight, pooled_levels = background
        dim, n_scales = len(location), choice.pooled + (1.0 - choice.pooled) * n_laws
        count = round(count_entries(n_scales, dim, choice.shrinkage))
        count += n_laws * (1 + dim * (1 + (choice.skewness > 0))) - len(numeric)
        count += len(specification.tails[0])
        count += round(sum(block.n_parameters for block in levels))
        broad = SkewT(location, scale_matrix, 0 * location, BACKGROUND_NU)
        return cls(
            specification=specification,
            result=FitResult(Parameters([], warp=units.warp), np.nan, count),
            laws=class_laws(specification, numeric, tables, units.ties),
            params=specification.params(choice, calibration),
            tables=tables,
            ties=units.ties,
            background=warped(broad),
            background_tables=tables_of(pooled_levels, slice(None)),
            background_weight=weight,
            discount=calibration.discount,
        )

    @property
    def parameters(self) -> Parameters:
        raise ValueError(
            "SkewDiscriminantCV fits its laws by EM, so there are no likelihood "
            "estimates to report. Read distributions_, or fit a SkewDiscriminant."
        )

    @property
    def structure(self) -> Structure:
        return Structure("classes", pooled=False, regulariser="cross-validated options")

    def refit(self, table: Table, *, warns: bool = False, **options: Any) -> Self:
        if self.specification.options.scoring is None:
            return super().refit(table, warns=warns, **options)
        # A scorer needs an estimator. The table has no names for a support to use.
        support = self.settings.support or None
        given = vars(
            self.specification.with_density(verbose=0, support=support).options
        )
        estimator = clone(self.estimator)
        estimator.set_params(
            **{name: given[name] for name in estimator.get_params(False)}
        )
        with catch_warnings(action="ignore"):
            return fit_of(estimator.fit(table.X, table.y, table.weights))

    def rule(self, name: str, priors: Array) -> Callable[[Array], Array]:
        return super().rule(name, priors) if name == "fisher" else self.tempered(priors)

    def tempered(self, priors: Array) -> TemperedRule:
        """Return the rule that gives the posteriors."""
        laws, n_levels = self.laws, self.specification.schema.n_levels
        if ties := () if n_levels is None else self.ties:
            n_levels = with_tie_levels(n_levels, ties)
            pairs = zip(laws, self.tables, strict=True)
            laws = [TableLaw(law.numeric, n_levels, tables) for law, tables in pairs]
        return TemperedRule(
            self.laws,
            laws,
            ties,
            priors,
            self.params["temperature"],
            self.background
            and TableLaw(self.background, n_levels, self.background_tables),
            self.background_weight,
            self.discount,
            self.correction,
            self.blend,
        )


def class_laws(
    specification: Any, numeric: Any, tables: Any, ties: Ties
) -> list[TableLaw]:
    """Return each class's `TableLaw`, without the tables of the ties."""
    return [
        TableLaw(law, specification.schema.n_levels, levels[: len(levels) - len(ties)])
        for law, levels in zip(numeric, tables, strict=True)
    ]
