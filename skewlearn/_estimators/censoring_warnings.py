"""Warnings about censored data: undetermined parameters and misplaced limits."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._families.mixing import MixtureSum
from .._fitting.data.offset import minus_offset
from .._fitting.data.rows import SMALL, Block, Rows, Totals
from .._fitting.data.separation import find_separation
from .._fitting.data.ties import piles_inside
from .._fitting.settings import Settings
from .._input.containers import column_labels
from ..distributions._rows.table_law import TableLaw
from ..exceptions import DegenerateDataWarning
from .fit_warnings import Finding

# A component's location is undetermined if, apart from its rows that are censored on
# one side, it has fewer than this number, and less than this share, of its rows.
_FEWEST_ROWS, _VISIBLE_SHARE = 3.0, 0.2
# A scale above this multiple of the range of the censoring limits has diverged.
_FLAT = 1e3


def at_limits(rows: Rows, settings: Settings) -> Iterator[Finding]:
    """Report values that pile up just inside a limit, and so count as exact."""
    for side, limit, value in piles_inside(rows, settings.limits):
        yield Finding(
            DegenerateDataWarning,
            f"values pile up just inside the {side} limit, and count as exact",
            f"{{}}. They are at {value!r}, and the limit is {limit!r}. If they are "
            f"censored, the fit is biased: set the {side} limit to {value!r}.",
        )


def in_scale(rows: Rows, settings: Settings, variances: Any) -> Iterator[Finding]:
    """Report a scale that diverges because every row is censored on one side."""
    rows = minus_offset(rows, settings.offset)
    bounds, fixed = rows.sample(SMALL).bounds, settings.fixed
    assert bounds is not None
    if fixed.scale_matrix is not None or np.isfinite(bounds).all(axis=1).any():
        return
    cuts = np.append(bounds[np.isfinite(bounds)], fixed.values.get("location", []))
    if np.sqrt(np.min(variances)) > _FLAT * np.ptp(cuts):
        yield Finding(
            DegenerateDataWarning,
            "values are no more often below a high limit than a low one, so the "
            "likelihood has its maximum at an infinite scale",
            "{}. Check which end of each value is open, add exact values, or hold the "
            'spread by fixed={"scale_matrix": 1}.',
        )


def in_design(
    rows: Rows, settings: Settings, names: Sequence[Any] | None
) -> Iterator[Finding]:
    """Report the parameters of a regression that censoring leaves undetermined."""
    rows, fixed = minus_offset(rows, settings.offset), settings.fixed
    found = find_separation(rows, fixed.location, fixed.scale_matrix is None)
    if found.columns:
        yield Finding(
            DegenerateDataWarning,
            f"the censored rows are separated by {column_labels(found.columns, names)} "
            "of X, so the likelihood has its maximum at an infinite coefficient",
            "{}. Each row that this sets apart is censored on one side, as when all of "
            "a group is below the limit: the data only bound the effect, and its "
            "estimate is where the search stopped. Merge or drop such a group or "
            "column, or add exact values.",
        )
    if found.has_no_scale:
        yield Finding(
            DegenerateDataWarning,
            "a linear function of X passes through every interval, so the likelihood "
            "has its maximum at a scale of 0",
            "{}. The estimates are where the search stopped. Add rows, exact values or "
            "finer intervals, or drop features.",
        )
    if found.is_confounded:
        yield Finding(
            DegenerateDataWarning,
            "the limits are a linear function of X, so nothing tells the spread",
            "{}. Drop the limit from the features, or hold the spread by "
            'fixed={"scale_matrix": 1}.',
        )


def _masses(law: TableLaw, block: Block) -> Totals:
    """Return each component's weight of left-censored, right-censored and all rows."""
    assert block.bounds is not None
    logs = np.array([part.censored_logpdf(block.bounds) for part in law.by_component])
    shares = np.exp(MixtureSum(logs.clip(-1e300), np.log(law.weights)).log_posteriors())
    kinds = np.column_stack([np.isinf(block.bounds), np.ones(len(block))])
    return Totals((shares * block.counts @ kinds,))


def in_components(rows: Rows, law: TableLaw) -> Iterator[Finding]:
    """Report the components of a mixture whose rows are nearly all censored."""
    masses = rows.total(partial(_masses, law)).sums[0]
    for number, (left, right, whole) in enumerate(masses * rows.count / rows.size):
        if whole - max(left, right) < min(_FEWEST_ROWS, _VISIBLE_SHARE * whole):
            side = "left" if left > right else "right"
            yield Finding(
                DegenerateDataWarning,
                f"nearly all rows of component {number} are censored on the {side}, so "
                "no exact value tells where it lies",
                "{}. The likelihood is as high, or all but, with it at infinity: read "
                "only its weight, as a share of rows beyond the limit, and not its "
                "location, its spread or the moments of the mixture.",
            )
