"""What a model supplies, so that the one search and all of inference can serve it."""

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
from ..data.ties import rounding_variances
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
    """Points to climb from, the most promising first."""

    interior: list[P]
    edges: list[P]  # of one law, whose plane a = 0 touches the outermost row
    tentative: bool = False  # a larger sample might give other starts


class DegenerateColumns(NamedTuple):
    """The columns whose variance a fit held above 0, by cause."""

    constant: list[int]
    collinear: list[int]
    noiseless: list[int]


class Model(ABC, Generic[P]):
    """A likelihood on given rows. Only the abstract members must be supplied.

    Its points are in working coordinates, u = ``coordinates @ (row − frame.origin)``.
    Where the rows ``as_given`` have gaps, ``rows`` has an initial imputation.
    """

    n_laws = 1
    fewest_rows = 0.0  # a law that is left with fewer has collapsed
    has_cheap_passes = False
    takes_shrinkage = True
    is_widened = False
    remedies_taken: tuple[str, ...] = ()  # how it departs from the model asked for

    def __init__(self, rows: Rows, settings: Settings) -> None:
        self.as_given, self.settings, self.family = rows, settings, settings.family
        self.fixed = settings.fixed
        if self.fixed.values:
            self.fixed = self.fixed.sized(rows.sample(1).response.shape[1])
        # One law holds its location by doing without an intercept.
        self.intercept = self.fixed.location is None or self.n_laws > 1
        self.is_pinned = self.fixed.pins_shape or (
            self.intercept and self.fixed.location is not None
        )
        self.held = range(self.n_laws if settings.symmetric else 0)  # at α = 0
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
        self.tail = FreeTail.of(
            self.family, settings.free, self.frame.reach, settings.lightest_index
        )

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
        """Keep every direction of a fixed scale matrix, even if no row varies in it."""
        if (target := self.fixed.scale_matrix) is None:
            return None
        return Shrinkage(0.0, np.zeros(len(target)), 0.5, target)

    def _has_holes_in_flat_directions(self) -> bool:
        """Say whether collinear columns have holes, which the frame would pin down."""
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
        """Return the points from which a climb could win."""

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
        """Return the objective that starts at a point.

        The laws ``held`` keep their α*. With ``regular``, the variables are smooth at
        α = 0 too, and the Hessian is whole: EM and standard errors need that.
        """

    @abstractmethod
    def export(self, point: P, centred: bool = False) -> Parameters:
        """Express a point in the caller's units.

        With ``centred`` they may be off by a constant, such as a remote origin, that
        would drown their differences in rounding.
        """

    @abstractmethod
    def restore(self, parameters: Parameters) -> P | None:
        """Invert `export`; None for parameters that do not fit these rows."""

    # The rows

    @property
    def n_columns(self) -> int:
        """The responses that have parameters: all but those with nothing observed."""
        return self.frame.n_responses - len(self.as_given.empty_columns)

    def view(self, size: int | None = None) -> View:
        """View all rows, or about ``size`` of them."""
        return view(self.rows, self.frame.origin, self.coordinates, size)

    def sample(self, size: int) -> Sample:
        """Keep the coordinates of about ``size`` rows."""
        return sample_view(self.rows, self.frame.origin, self.coordinates, size)

    def first_sample(self) -> Sample:
        """Return the rows on which starts are chosen; all, if they are few enough."""
        size = max(
            tuning.CLUSTERED_SAMPLE_ROWS if self.n_laws > 1 else tuning.SAMPLE_ROWS,
            tuning.SAMPLE_ROWS_PER_COLUMN * self.frame.dim * max(self.n_laws, 3),
            tuning.SAMPLE_ROWS_PER_COVARIATE * self.frame.n_design,
        )
        return self.sample(
            size if 2 * size < self.rows.n_stored else self.rows.n_stored
        )

    @cached_property
    def gapped_sample(self) -> Sample | None:
        """A sample, if the rows have gaps."""
        return self.sample(tuning.SAMPLE_ROWS) if self.rows.has_gaps else None

    def log_det(self) -> float:
        """Return the log of the Jacobian from a row to working coordinates."""
        return self.frame.log_det()

    def log_likelihood(self, point: P) -> float:
        """Return the plain log-likelihood, in working coordinates and weights."""
        objective = self.objective(point, self.view(), Penalty())
        return objective(objective.start, 0).value

    @property
    def design(self) -> Design | None:
        """Describe the covariates of a model of one law."""
        return None

    # What is fixed

    @property
    def has_free_slant(self) -> bool:
        """Whether the skewness is estimated, and so could run away."""
        return not self.held and self.fixed.alpha is None

    def allowed(self, start: P) -> P:
        """Move a start to the parameters that are held."""
        return start.steepened(0.0, self.held) if self.held else start

    # Shrinkage

    @property
    def n_scale_parameters(self) -> int:
        """The entries of a scale matrix, each counted by the share left to rows."""
        if self.fixed.scale_matrix is not None:
            return 0
        dim, own = self.n_columns, 1.0 - self.settings.pooling[0]
        return round(count_entries(own, dim, self.shrinkage_amount))

    @property
    def unrounded(self) -> Array:
        """A mask of the columns that no allowance for rounding keeps from a spike."""
        if self.shrinkage is None:
            return np.ones(self.frame.n_responses, bool)
        return self.shrinkage.columns.rounding < tuning.SAFE_ROUNDING

    def finished(self, point: P) -> P:
        """Return the best point of the search as the fit."""
        return point

    # Further starts, and short cuts

    def starting_families(self) -> list[Family]:
        """Return the smoothed family, at each distinct starting value of its tail."""
        radial = self.family.radial
        family = self.family.with_radial(radial.smoothed()[0])
        if not self.tail.indices:
            return [family]
        tails = [*radial.starts, *radial.outlier_starts(self.frame.reach)]
        return list(dict.fromkeys(self.tail.adopt(family, tail) for tail in tails))

    def resumed(self, law: Direct) -> Direct:
        """Return an earlier fit's law in this family, keeping any tail that is free."""
        family, earlier = self.family, law.family.radial
        if type(earlier) is type(family.radial):
            family = self.tail.adopt(family, earlier.tail)
        return replace(law, family=family)

    def random_start(self, near: P, sample: Sample, rng: np.random.Generator) -> P:
        """Return a start that is up to a long step from another, in each variable."""
        objective = self.objective(near, sample, Penalty())
        x = objective.start
        x = x + rng.uniform(-1.0, 1.0, len(x)) * objective.scale(x)
        return objective.point(np.clip(x, *objective.bounds or (-np.inf, np.inf)))

    def warm_starts(self, warm: P, fresh: list[P]) -> list[P]:
        """Return an earlier fit, with any ``fresh`` starts that it cannot replace."""
        return [warm]

    def unseen_starts(self, points: list[P]) -> list[P]:
        """Return starts that only remote rows, which a sample misses, would suggest."""
        return []

    def highest_edges(self, sample: Sample) -> list[P]:
        """Return the edges that a dearer search finds, for the supremum itself."""
        return []

    def solution(self) -> P | None:
        """Return the fit, if it needs no search."""
        return None

    def short_cut(self) -> Outcome[P] | None:
        """Return the end of the search, if a quicker way finds it for certain."""
        return None

    def suits_em(self, point: P) -> bool:
        """Say whether there is an EM step that makes headway from a point."""
        return False

    def in_basin(self, objective: Objective[P], x: Array, optimum: P) -> bool:
        """Say whether a climb that has come to ``x`` is sure to end at an optimum."""
        return False

    # Where there is no maximum

    @property
    def plane_freedom(self) -> int:
        """How many things help to find a plane with all of a law's rows on one side.

        They are the columns, the covariates or classes, and the other components.
        """
        return self.n_columns + max(self.frame.n_design - 1, 0) + self.n_laws - 1

    @property
    def is_large(self) -> bool:
        """Whether climbs are dear, and a penalty or a remedy is the rule."""
        each = min(tuning.LARGE_ROWS, tuning.LARGE_GROWTH * self.plane_freedom)
        gaps = None if self.gapped_sample is None else self.gapped_sample.gaps
        whole = 1.0 if gaps is None else np.mean(gaps.holes.counts == 0)
        is_short = whole * self.rows.size < each * self.plane_freedom
        is_wide = self.frame.dim >= tuning.LARGE_COLUMNS
        return is_wide and (is_short or bool(self.remedies_taken))

    @property
    def least_layer(self) -> float:
        """The `layer_rows` below which a fit is all but on the boundary."""
        return tuning.LAYER_ROWS * self.plane_freedom

    def sharp_shares(self, point: P) -> list[float]:
        """Return, for each law, the share of its rows that can show an edge."""
        return [1.0] * self.n_laws

    def layer_rows(self, point: P) -> float:
        """Return the least n/α* of any law: the rows where its density falls to 0."""
        n_rows = self.rows.size * min(self.sharp_shares(point))
        return n_rows / max(*point.alpha_stars, 1e-300)

    def has_collapsed(self, point: P, start: P) -> bool:
        """Say whether the scale has shrunk to a spike since ``start``."""
        return not (self.is_widened or point.narrowing_since(start) < tuning.COLLAPSE)

    def spiking_index(self) -> float:
        """Return a tail index below which a climb is bound for a spike."""
        return 0.0

    def is_degenerate(self) -> bool:
        """Say whether ties are sure to make this model a spike, before any climb."""
        return False

    def remedies(self) -> Iterator[Self]:
        """Yield what to try against a spike, in turn; each keeps the fit robust."""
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
        """Return this model with shrinkage, if it has none, and has holes.

        They leave so few rows to some sets of columns that a plane holds them all.
        """
        is_open = self.takes_shrinkage and not self.shrinkage_amount
        if not (is_open and self.rows.has_gaps and self.frame.dim > 1):
            return None
        shrinkage = self._automatic_shrinkage()
        assert shrinkage is not None
        located = self.frame.locate(shrinkage)
        return self.remedied(
            SHRUNK, shrinkage=located, shrinkage_amount=shrinkage.amount
        )

    def rounded(self) -> Self | None:
        """Return this model with an allowance for rounding, if that is new to it."""
        is_shrunk = self.settings.shrinkage != 0 or self.shrinkage_amount
        if is_shrunk or not self.takes_shrinkage:
            return None
        rounding = self.settings.rounding
        rounding = rounding_variances(self.as_given) if rounding is None else rounding
        if not (rounding / self.frame.scales**2 >= tuning.SAFE_ROUNDING).any():
            return None
        shrinkage = self.frame.locate(Shrinkage(0.0, rounding, *self.settings.pooling))
        return self.remedied(ROUNDED, shrinkage=shrinkage)

    def lightened(self) -> Self | None:
        """Return this model with a moderate tail held, if it estimates the tail."""
        radial = self.family.radial
        if not (self.tail.indices and radial.moderate_tail):
            return None
        family = self.tail.adopt(self.family, radial.moderate_tail)
        values = zip(radial.parameters, family.radial.tail, strict=True)
        where = ", ".join(f"{each.name}={value:g}" for each, value in values)
        return self.remedied(
            f"the tail was held at {where}", family=family, tail=FreeTail()
        )

    def widened(self) -> Self | None:
        """Return this model with a scale that cannot collapse, if it offers that."""
        return None

    def remedied(self, remedy: str, **attributes: Any) -> Self:
        """Return a copy with other attributes, which says what was done."""
        model = copy(self)
        vars(model).update(attributes, remedies_taken=(*self.remedies_taken, remedy))
        return model

    def degenerate_columns(self, point: P) -> DegenerateColumns:
        """Name the columns that were regularised."""
        frame = self.frame
        return DegenerateColumns(frame.constant_columns, frame.collinear_columns, [])
