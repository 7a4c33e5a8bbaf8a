"""The interface between a model and the search and inference that all models share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self

import numpy as np

from ..._families import Family
from ..._typing import Array
from .. import tuning
from ..data.design import Design
from ..data.rows import Rows
from ..data.shrinkage import Shrinkage, count_entries
from ..data.standardise import build_frame
from ..data.views import Sample, View, sample_view, view
from ..initial_imputation.missing import InitialImputer
from ..likelihoods.tail import FreeTail
from ..regularise.shrinkage import shrinkage_for
from ..settings import Settings
from ..solve.objective import Objective, P
from ..solve.outcome import Outcome
from ..solve.penalty import Penalty
from .parameters import Direct, Parameters

WIDENED = "a weak prior keeps the scale wide"
ROUNDED = "the variance that rounding hides was added"
SHRUNK = "the scale matrix was shrunk toward its diagonal"


class Starts(NamedTuple, Generic[P]):
    """Starting points for the optimiser, the most promising first."""

    interior: list[P]
    edges: list[P]  # starts for one law, whose plane a = 0 touches the outermost row
    tentative: bool = False  # a larger sample might give other starts


class DegenerateColumns(NamedTuple):
    """The columns whose variance a fit had to keep above 0, by cause."""

    constant: list[int]
    collinear: list[int]
    noiseless: list[int]


class Model(ABC, Generic[P]):
    """A likelihood on given rows. A subclass must supply only the abstract members.

    A point is a set of parameters in the working coordinates u = ``coordinates @ (row −
    frame.origin)``. ``as_given`` has the caller's rows, and ``rows`` has the same rows
    with an initial imputation of any missing cells.

    A remedy is a change to the model that prevents a spike: a fit whose scale collapses
    onto tied rows.
    """

    n_laws = 1
    fewest_rows = 0.0  # a component with fewer rows than this has collapsed
    has_cheap_passes = False
    takes_shrinkage = True
    is_widened = False
    remedies_taken: tuple[str, ...] = ()  # a description of each remedy applied

    def __init__(self, rows: Rows, settings: Settings) -> None:
        self.as_given, self.settings, self.family = rows, settings, settings.family
        self.fixed = settings.fixed
        if self.fixed.values:
            self.fixed = self.fixed.sized(rows.sample(1).response.shape[1])
        # A single law with a fixed location is fitted without an intercept.
        has_location = self.fixed.location is not None
        self.intercept = not has_location or self.n_laws > 1
        self.is_pinned = self.fixed.pins_shape or (has_location and self.n_laws > 1)
        # The laws whose α is fixed at 0.
        self.held = range(self.n_laws if settings.symmetric else 0)
        if rows.is_censored or self.fixed.scale_matrix is not None:
            self.takes_shrinkage = False
        self._standardise(
            shrinkage_for(rows, settings, self.n_laws) if self.takes_shrinkage else None
        )
        if self.takes_shrinkage and self._has_holes_in_flat_directions():
            self.remedies_taken = (SHRUNK,)
            self._standardise(self._automatic_shrinkage())
        if self.is_pinned and len(self.frame.flat):
            raise ValueError(
                "With these parameters fixed, the columns must not be constant or "
                "collinear, nor outnumber the rows. Drop columns, or use shrinkage."
            )
        self.coordinates = self.frame.matrix
        lightest = settings.lightest_index
        self.tail = FreeTail.of(self.family, settings.free, self.frame.reach, lightest)

    def _standardise(self, shrinkage: Shrinkage | None) -> None:
        settings, self.rows = self.settings, self.as_given
        self.shrinkage_amount = amount = 0.0 if shrinkage is None else shrinkage.amount
        if self.as_given.has_holes:
            self.impute = InitialImputer(self.as_given, settings, self.n_laws, amount)
            self.rows = self.as_given.mapped(self.impute)
        self.frame = build_frame(
            self.rows,
            location=None if self.intercept else self.fixed.location,
            robust=bool(self.family.radial.parameters),
            reg_covar=settings.reg_covar,
            flat_scales=settings.flat_scales,
            shrinkage=shrinkage or self._toward_fixed_scale(),
        )
        self.shrinkage = None if shrinkage is None else self.frame.locate(shrinkage)

    def _toward_fixed_scale(self) -> Shrinkage | None:
        """Return a shrinkage towards any fixed scale matrix.

        It makes the frame keep every direction, even one in which no row varies.
        """
        if (target := self.fixed.scale_matrix) is None:
            return None
        return Shrinkage(0.0, np.zeros(len(target)), 0.5, target)

    def _has_holes_in_flat_directions(self) -> bool:
        """Say whether collinear columns have holes, which the frame cannot model."""
        columns = self.frame.collinear_columns
        coverage = self.as_given.coverage
        return coverage is not None and bool(coverage.is_holed[columns].any())

    def _automatic_shrinkage(self) -> Shrinkage | None:
        settings = replace(self.settings, shrinkage=None)
        return shrinkage_for(self.as_given, settings, self.n_laws)

    @property
    @abstractmethod
    def n_parameters(self) -> int:
        """The number of free parameters."""

    @abstractmethod
    def starts(self, sample: Sample, penalty: Penalty) -> Starts[P]:
        """Return the starts from which a run could reach the highest optimum."""

    @abstractmethod
    def objective(
        self,
        point: P,
        data: View,
        penalty: Penalty,
        *,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> Objective[P]:
        """Return the objective, with ``point`` as its start.

        The laws listed in ``held`` have their α* fixed. With ``regular``, the variables
        are smooth at α = 0 too, and the Hessian covers all of them, as EM and standard
        errors require.
        """

    @abstractmethod
    def export(self, point: P, centred: bool = False) -> Parameters:
        """Express a point in the caller's units.

        With ``centred``, locations may be shifted by a constant. That keeps small
        differences between points from being lost in rounding if the origin is remote.
        """

    @abstractmethod
    def restore(self, parameters: Parameters) -> P | None:
        """Invert `export`; None for parameters that do not fit these rows."""

    # The rows

    @property
    def n_columns(self) -> int:
        """The number of responses that have at least one observed cell."""
        return self.frame.n_responses - len(self.as_given.empty_columns)

    def view(self, size: int | None = None) -> View:
        """View all rows, or about ``size`` of them."""
        return view(self.rows, self.frame.origin, self.coordinates, size)

    def sample(self, size: int) -> Sample:
        """Return about ``size`` rows in working coordinates, kept in memory."""
        return sample_view(self.rows, self.frame.origin, self.coordinates, size)

    def first_sample(self) -> Sample:
        """Return the rows on which starts are chosen; all, if they are few enough."""
        size = max(
            tuning.CLUSTERED_SAMPLE_ROWS if self.n_laws > 1 else tuning.SAMPLE_ROWS,
            tuning.SAMPLE_ROWS_PER_COLUMN * self.frame.dim * max(self.n_laws, 3),
            tuning.SAMPLE_ROWS_PER_COVARIATE * self.frame.n_design,
        )
        is_sampled = 2 * size < self.rows.n_stored
        return self.sample(size if is_sampled else self.rows.n_stored)

    @cached_property
    def gapped_sample(self) -> Sample | None:
        """A sample of the rows if some cells are missing or censored; else None."""
        return self.sample(tuning.SAMPLE_ROWS) if self.rows.has_gaps else None

    def log_det(self) -> float:
        """Return the log of the Jacobian from a row to working coordinates."""
        return self.frame.log_det()

    def log_likelihood(self, point: P) -> float:
        """Return the unpenalised log-likelihood, in working coordinates and weights."""
        objective = self.objective(point, self.view(), Penalty())
        return objective(objective.start, 0).value

    @property
    def design(self) -> Design | None:
        """The covariates' moments, for a model of one law that has a design."""
        return None

    # What is fixed

    @property
    def has_free_slant(self) -> bool:
        """Whether α is estimated, and so could diverge."""
        return not self.held and self.fixed.alpha is None

    def allowed(self, start: P) -> P:
        """Return a start that has been given the values of the fixed parameters."""
        return start.steepened(0.0, self.held) if self.held else start

    # Shrinkage

    @property
    def n_scale_parameters(self) -> int:
        """A scale matrix's number of parameters, reduced by shrinkage and pooling."""
        if self.fixed.scale_matrix is not None:
            return 0
        dim, unpooled = self.n_columns, 1.0 - self.settings.pooling[0]
        return round(count_entries(unpooled, dim, self.shrinkage_amount))

    @property
    def is_regularised(self) -> bool:
        """Whether a prior or a shrinkage changes the objective."""
        return self.is_widened or self.shrinkage is not None

    @property
    def unrounded(self) -> Array:
        """A mask of the columns whose rounding variance cannot prevent a spike."""
        if self.shrinkage is None:
            return np.ones(self.frame.n_responses, bool)
        return self.shrinkage.columns.rounding < tuning.SAFE_ROUNDING

    def finished(self, point: P) -> P:
        """Make any final adjustment to the best point of the search."""
        return point

    # Further starts, and short cuts

    def starting_families(self) -> list[Family]:
        """Return the family at each distinct starting tail, with any cusp smoothed."""
        radial = self.family.radial
        family = self.family.with_radial(radial.smoothed()[0])
        if not self.tail.indices:
            return [family]
        tails = [*radial.starts, *radial.outlier_starts(self.frame.reach)]
        return list(dict.fromkeys(self.tail.adopt(family, tail) for tail in tails))

    def resumed(self, law: Direct) -> Direct:
        """Return an earlier fit's law in this family, with its free tail parameters."""
        family, earlier = self.family, law.family.radial
        if type(earlier) is type(family.radial):
            family = self.tail.adopt(family, earlier.tail)
        return replace(law, family=family)

    def random_start(self, near: P, sample: Sample, rng: np.random.Generator) -> P:
        """Move each variable of ``near`` at random, by up to one trust-region unit."""
        objective = self.objective(near, sample, Penalty())
        x = objective.start
        x = x + rng.uniform(-1.0, 1.0, len(x)) * objective.scale(x)
        return objective.point(np.clip(x, *objective.bounds or (-np.inf, np.inf)))

    def warm_starts(self, warm: P, fresh: list[P]) -> list[P]:
        """Return the earlier fit ``warm``, and any ``fresh`` starts still needed."""
        return [warm]

    def unseen_starts(self, points: list[P]) -> list[P]:
        """Return extra starts that suit remote rows, which a sample may have missed."""
        return []

    def highest_edges(self, sample: Sample) -> list[P]:
        """Return further starts on the boundary, from a more expensive search."""
        return []

    def solution(self) -> P | None:
        """Return the fit, if it needs no search."""
        return None

    def short_cut(self) -> Outcome[P] | None:
        """Return the search's outcome, if a quicker method is certain to find it."""
        return None

    def suits_em(self, point: P) -> bool:
        """Say whether the model has an EM step that makes progress from ``point``."""
        return False

    def in_basin(self, objective: Objective[P], x: Array, optimum: P) -> bool:
        """Say whether a run that has reached ``x`` is sure to end at ``optimum``."""
        return False

    # Where there is no maximum

    @property
    def plane_freedom(self) -> int:
        """The degrees of freedom with which a plane can put all rows on one side.

        There is one for each column, each covariate or further class, and each further
        component.
        """
        return self.n_columns + max(self.frame.n_design - 1, 0) + self.n_laws - 1

    @property
    def is_large(self) -> bool:
        """Whether runs are expensive, and usually end in a penalty or a remedy."""
        each = min(tuning.LARGE_ROWS, tuning.LARGE_GROWTH * self.plane_freedom)
        gaps = None if self.gapped_sample is None else self.gapped_sample.gaps
        whole = 1.0 if gaps is None else np.mean(gaps.holes.counts == 0)
        is_short = whole * self.rows.size < each * self.plane_freedom
        is_wide = self.frame.dim >= tuning.LARGE_COLUMNS
        return is_wide and (is_short or bool(self.remedies_taken))

    @property
    def least_layer(self) -> float:
        """The value of `layer_rows` below which a fit counts as on the boundary."""
        return tuning.LAYER_ROWS * self.plane_freedom

    def sharp_shares(self, point: P) -> list[float]:
        """Return, for each law, the share of its rows that constrain its edge.

        The edge is the plane a = 0. Missing and censored cells make the share below 1.
        """
        return [1.0] * self.n_laws

    def layer_rows(self, point: P) -> float:
        """Return the smallest n/α* of any law.

        About that many rows lie in the layer at the edge, where the density falls to 0.
        """
        n_rows = self.rows.size * min(self.sharp_shares(point))
        return n_rows / max(*point.alpha_stars, 1e-300)

    def has_collapsed(self, point: P, start: P) -> bool:
        """Say whether the scale has shrunk to a spike since ``start``."""
        return not (self.is_widened or point.narrowing_since(start) < tuning.COLLAPSE)

    def spiking_index(self) -> float:
        """Return a tail index below which a run is sure to end in a spike."""
        return 0.0

    def is_degenerate(self) -> bool:
        """Say, before any run, whether ties are sure to make the fit a spike."""
        return False

    def remedies(self) -> Iterator[Self]:
        """Yield the models to try in turn against a spike; each of them is robust."""
        model = self
        if shrunk := self.shrunk():
            yield (model := shrunk)
        elif self.frame.dim >= tuning.LARGE_COLUMNS and (rounded := self.rounded()):
            yield (model := rounded)
        if lighter := model.lightened():
            yield (model := lighter)
        if wider := model.widened():
            yield wider

    def shrunk(self) -> Self | None:
        """Return this model with shrinkage, if it has holes and no shrinkage yet.

        Holes can leave so few rows to a set of columns that all of them lie in a plane.
        """
        is_open = self.takes_shrinkage and not self.shrinkage_amount
        if not (is_open and self.rows.has_gaps and self.frame.dim > 1):
            return None
        shrinkage = self._automatic_shrinkage()
        assert shrinkage is not None
        located, amount = self.frame.locate(shrinkage), shrinkage.amount
        return self.remedied(SHRUNK, shrinkage=located, shrinkage_amount=amount)

    def rounded(self) -> Self | None:
        """Return this model with the variance of rounding added, if that can help."""
        is_shrunk = self.settings.shrinkage != 0 or self.shrinkage_amount
        if is_shrunk or not self.takes_shrinkage:
            return None
        rounding = self.settings.rounding_of(self.as_given)
        if not (rounding / self.frame.scales**2 >= tuning.SAFE_ROUNDING).any():
            return None
        shrinkage = self.frame.locate(Shrinkage(0.0, rounding, *self.settings.pooling))
        return self.remedied(ROUNDED, shrinkage=shrinkage)

    def lightened(self) -> Self | None:
        """Return this model with its tail fixed at a moderate value, if it was free."""
        radial = self.family.radial
        if not (self.tail.indices and radial.moderate_tail):
            return None
        family = self.tail.adopt(self.family, radial.moderate_tail)
        values = zip(radial.parameters, family.radial.tail, strict=True)
        where = ", ".join(f"{each.name}={value:g}" for each, value in values)
        remedy = f"the tail was held at {where}"
        return self.remedied(remedy, family=family, tail=FreeTail())

    def widened(self) -> Self | None:
        """Return this model with a scale that cannot collapse; None if it has none."""
        return None

    def remedied(self, remedy: str, **attributes: Any) -> Self:
        """Return a copy with the given attributes, and record the ``remedy``."""
        model = copy(self)
        vars(model).update(attributes, remedies_taken=(*self.remedies_taken, remedy))
        return model

    def degenerate_columns(self, point: P) -> DegenerateColumns:
        """Return the columns whose variance had to be kept above 0."""
        frame = self.frame
        return DegenerateColumns(frame.constant_columns, frame.collinear_columns, [])
