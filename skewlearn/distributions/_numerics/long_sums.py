"""Sums of very many terms, for each of many rows, from a few of the terms.

The terms are split into panels. A short panel is summed term by term. On a long one the
terms are interpolated by a polynomial, whose sum is known; if that fits badly, the
panel is halved.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ..._typing import Array

# It takes m row numbers, and term numbers of shape (k, m) that need not be whole.
Terms = Callable[[Array, Array], Array]
_SHORT, _GROWTH, _FARTHEST = 16, 4.0, 1e100
# Relative to a sum: the misfit allowed on a panel, which is far above the error that it
# causes, and the remainder that may be left out.
_MISFIT, _NEGLIGIBLE = 1e-6, 1e-9
_NODES = chebyshev.chebpts2(_SHORT)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _SHORT - 1))


def _euler_maclaurin() -> tuple[Array, Array]:
    """Return the powers p and the rules r of Euler and Maclaurin's formula.

    A polynomial's sum over 0, 1, …, L is Σ L^p · (r @ its values at the nodes).
    """
    orders = np.arange(-1, _SHORT - 1, 2)
    factors = special.bernoulli(_SHORT)[orders + 1] / special.factorial(orders + 1)
    derivatives = [chebyshev.chebder(_TO_SERIES, order) for order in orders[1:]]
    series = chebyshev.chebint(_TO_SERIES), *derivatives
    rises = np.array([chebyshev.chebval([-1, 1], each) @ [-1, 1] for each in series])
    half_ends = 0.5 * (np.abs(_NODES) == 1)
    rules = np.vstack([(factors * 2.0**orders)[:, None] * rises, half_ends])
    return np.append(-orders, 0)[:, None], rules


_POWERS, _RULES = _euler_maclaurin()


def _panels(
    terms: Terms, rows: Array, starts: Array, stops: Array
) -> tuple[Array, Array, Array]:
    """Return each panel's sum, the polynomial's misfit, and the last term."""
    spans = stops - starts - 1.0
    is_long = spans >= _SHORT
    steps = np.arange(float(_SHORT if is_long.any() else spans.max() + 1))[:, None]
    offsets = np.minimum(steps, spans)
    offsets[:, is_long] = np.outer(0.5 + 0.5 * _NODES[: len(steps)], spans[is_long])
    values = terms(rows, starts + offsets)
    sums, misfits = values.sum(axis=0, where=steps <= spans), np.zeros(len(rows))
    if is_long.any():
        long, spans = values[:, is_long], spans[is_long]
        sums[is_long] = (spans**_POWERS * (_RULES @ long)).sum(axis=0)
        misfits[is_long] = spans * np.abs(_TO_SERIES[-2:] @ long).sum(axis=0)
    return np.where(np.isinf(values).any(axis=0), np.inf, sums), misfits, values[-1]


def _stretch(
    terms: Terms, rows: Array, starts: Array, stops: Array, earlier: Array
) -> tuple[Array, Array]:
    """Return the sums from start to before stop, and the last terms."""
    sums, misfits, last = _panels(terms, rows, starts, stops)
    allowed = _MISFIT * (np.abs(earlier) + np.abs(sums))
    totals, places = np.zeros(len(rows)), np.arange(len(rows))
    while True:
        is_rough = misfits > allowed[places]
        totals += np.bincount(places[~is_rough], sums[~is_rough], len(rows))
        if not is_rough.any():
            return totals, last
        starts, stops = starts[is_rough], stops[is_rough]
        middles, places = (starts + stops) // 2, np.tile(places[is_rough], 2)
        starts, stops = np.append(starts, middles), np.append(middles, stops)
        sums, misfits, _ = _panels(terms, rows[places], starts, stops)
        allowed *= 1.2  # a misfit that outlasts many halvings is rounding noise


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def long_sums(terms: Terms, counts: Array, lengths: Array) -> Array:
    """Return the sum of each row's terms 0 to count − 1, or inf if it diverges.

    A count may be infinite. The terms must vary smoothly with their number, and start
    to die away within about ``lengths`` terms.
    """
    totals, rows = np.zeros(len(counts)), np.flatnonzero(counts > 0)
    starts, stops = np.zeros(len(rows)), np.ceil(lengths[rows].clip(_SHORT, _FARTHEST))
    before = np.full((3, len(rows)), np.nan)
    while len(rows):
        stops = np.minimum(stops, counts[rows])
        parts, last = _stretch(terms, rows, starts, stops, totals[rows])
        totals[rows] += parts
        sums = totals[rows]
        # Where the terms fall like a power, the parts become a geometric series.
        ratios = np.where(np.isinf(counts[rows]), parts / before[0], np.nan)
        limits = sums + parts * ratios / (1.0 - ratios)
        diverges = (ratios > 1.0 - 1e-6) & (np.abs(ratios - before[1]) < 1e-7)
        has_settled = np.abs(limits - before[2]) < _NEGLIGIBLE * np.abs(limits)
        converges = (ratios < 1.0) & (has_settled | (stops >= _FARTHEST))
        totals[rows] = np.select([diverges, converges], [np.inf, limits], sums)
        is_open = np.abs(last) * stops > _NEGLIGIBLE * np.abs(sums)
        is_open &= ~(diverges | converges) & (stops < counts[rows].clip(max=_FARTHEST))
        before = np.array([parts, ratios, limits])[:, is_open]
        rows, starts, stops = rows[is_open], stops[is_open], _GROWTH * stops[is_open]
    return totals
