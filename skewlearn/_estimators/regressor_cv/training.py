"""Fit the parts of the cross-fitted regressor to checked rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._fitting.data.atoms import Ties
from ..._fitting.regularise.warp import FittedWarp
from ..._typing import Array
from ..._warnings import warn
from ...exceptions import DegenerateDataWarning
from ..features import Features
from ..regressor.bias import bias_of, evenly_over
from ..regressor.gross_errors import without_gross_errors
from ..regressor.prediction import has_mean
from ..specification import Specification
from .atom_model import classifier_outputs, fit_blends, fit_classifiers
from .cross_fitting import (
    LONG,
    Centre,
    Split,
    as_counts,
    cross_fit,
    first_splits,
    ratios,
)
from .exposure import Exposure, with_exposure
from .outputs import Adjustment, Outputs
from .selection import Candidate, HeldOut, select
from .stack import MEMBERS


@dataclass(frozen=True, eq=False)
class Training:
    """The training rows, their splits, and the ties of y.

    The *rest* are the rows whose y is no atom. The skew law is fitted to them.
    """

    features: Features
    y: Array
    weights: Array
    folds: list[Split]
    ties: Ties
    exposure: Exposure | None
    exposures: Array  # in its unit; all 1 if there is none
    seed: int
    parallel: dict[str, Any]

    @cached_property
    def held(self) -> Array:
        """The held-out rows, split by split."""
        return np.concatenate([test for _, test in self.folds])

    @cached_property
    def codes(self) -> Array:
        """The number of each row's atom."""
        return self.ties.codes(self.y)

    @cached_property
    def has_rest(self) -> bool:
        """Whether any row with weight is on no atom."""
        return bool(self.weights @ (self.codes == len(self.ties.atoms)))

    @cached_property
    def is_rest(self) -> Array:
        """Flags for the rest; if y has only atoms, for all rows."""
        is_other = self.codes == len(self.ties.atoms)
        return (self.weights > 0) & (is_other | (not self.has_rest))

    @cached_property
    def factors(self) -> Array:
        """By how much its exposure multiplies each row of the rest."""
        if self.exposure is None:
            return self.exposures
        return self.exposure.factors(self.exposures)

    @cached_property
    def some_rows(self) -> Array:
        """Up to about a thousand of the held-out rows, spread evenly over y."""
        rows = np.unique(self.held)
        return rows[evenly_over(self.y[rows], 1000)]

    def check_exposure(self, means: Array) -> None:
        """Warn if the predicted means of `some_rows` are far from their y."""
        rows = self.some_rows
        if bias := bias_of(means, self.y[rows], as_counts(self.weights, rows)):
            message = (
                f"The predicted means are {abs(bias):.3g} too "
                f"{'high' if bias > 0 else 'low'} on average. Check that y is a total "
                "which grows in proportion to exposure_feature, or leave that out."
            )
            warn(DegenerateDataWarning(message))

    def _cross_fit(self, centre: Centre, y: Array) -> tuple[Any, Array]:
        used = np.flatnonzero(self.weights)
        return cross_fit(centre, y, used, self.folds, **self.parallel)

    def fit_centre(self, given: Centre | None) -> tuple[Any, Outputs, Array]:
        """Return the centre, its held-out outputs, and y without any gross error.

        The stack is fitted to the rest. The caller's centre sees all rows, since it may
        need every level, or a least number of rows.
        """
        if given is None:
            weights = ratios(self.weights * self.factors)
            centre = Centre.default(self.features, weights, self.is_rest, self.seed)
            units, n_members = self.factors, len(MEMBERS)
        else:
            centre, units, n_members = given, self.exposures, 1
        whole, outputs = self._cross_fit(centre, self.y / units)
        members, rest = outputs[:, :n_members], self.weights * self.is_rest
        y, warnings = without_gross_errors(self.y, units, rest, self.held, members)
        for warning in warnings:
            warn(warning)
            whole, outputs = self._cross_fit(centre, y / units)
        members, spreads = np.hsplit(outputs, [n_members])
        features = with_exposure(self.features, self.exposure, self.exposures)
        no_sizes = spreads[:, :0]
        return whole, Outputs(members, spreads, no_sizes, features.take(self.held)), y

    def fit_law(
        self,
        outputs: Outputs,
        y: Array,
        density: Specification,
        is_given: bool,
        may_reshape: bool,
    ) -> tuple[Adjustment, Any, Candidate]:
        """Return the centre's adjustment, the scale forest, and the law of the rest."""
        (kept,) = self.is_rest[self.held].nonzero()
        if not len(kept):
            raise ValueError(
                "cv holds out only rows whose y is an atom, which cannot tell the law "
                "of the other values. Hold out more, or give atoms=None."
            )
        rows, outputs = self.held[kept], outputs.take(kept)
        y, counts = (y / self.factors)[rows], as_counts(self.weights, rows)
        (atoms, grid, ends), settings = self.ties, density.settings
        has_atoms, adjustment = len(atoms) > 0, Adjustment()
        if is_given and has_atoms:
            adjustment = Adjustment.line(outputs, y, counts)
        if (has_atoms or grid or self.exposure) and np.isfinite(ends).any():
            settings = replace(settings, support={None: ends})
            adjustment = adjustment.within(ends, outputs, y, counts)
        widths = (grid.step if grid else 0.0) / self.factors[rows]
        splits = first_splits(self.folds)[kept]
        # The shape forest is tested on the rows of other splits, so it needs two.
        is_reshaped = may_reshape and len(set(rows)) >= LONG and bool(np.ptp(splits))
        data = adjustment(outputs), y, counts, widths, splits
        forest, held = HeldOut(*data, self.seed, has_atoms, is_reshaped).with_sizes()
        if not self.has_rest:
            # The law gets no probability, but its centre helps to tell the atoms apart.
            plain = held.fit(FittedWarp.identity(1), density.freeze, settings, True)
            return adjustment, forest, plain
        best, warnings = select(held, density.freeze, settings)
        for warning in warnings:
            warn(warning)
        spills = held.is_coarse() and not best.shape_forest
        if grid and spills and has_mean(best.distribution):
            best = best._replace(law=held.balanced(best, grid))
        return adjustment, forest if best.has_sizes else None, best

    def fit_atoms(self, centre: Array) -> dict[str, Any] | None:
        """Return the model of the atoms, given the centre's held-out predictions."""
        if not (n_atoms := len(self.ties.atoms)):
            return None
        weights, codes, held = ratios(self.weights), self.codes, self.held
        # The classifiers learn the exposure's effect, and then predict at its unit.
        seen = with_exposure(self.features, self.exposure, self.exposures)
        at_unit = with_exposure(self.features, self.exposure, 1.0)

        def fit(y: Array, rows: Array) -> dict[str, Any]:
            data = seen.take(rows), y[rows], codes[rows], weights[rows]
            return fit_classifiers(*data, n_atoms, self.seed)

        def predict(model: dict[str, Any], rows: Array) -> Array:
            return classifier_outputs(model, at_unit.take(rows))

        model, outputs = self._cross_fit(Centre(fit, predict), self.y)
        data = codes[held], as_counts(self.weights, held), self.exposures[held]
        n_blends = n_atoms if self.has_rest else n_atoms - 1
        return model | {"blends": fit_blends(outputs, centre, *data, n_blends)}
