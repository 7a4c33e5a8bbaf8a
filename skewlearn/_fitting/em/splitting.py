"""Split each component of a mixture into several, at a cost that suits many rows.

A row is evaluated only under the parts of the few components that it belongs to. For
that, each component is treated as a class, which has a weighted copy of those rows.
"""

from dataclasses import replace

import numpy as np

from .k_means import quick_clusters
from .loop import Mixture
from .subsample import LEVEL_SCALE, Subsample
from .subsample_fit import SubsampleFit, expectations

# A row belongs to the components with at least this share of its largest posterior.
_LEAST_SHARE = 0.05


def _as_classes(mixture: Mixture, rows: Subsample) -> tuple[Mixture, Subsample]:
    """Make a class of each component that has rows."""
    shares = np.hstack([step.shares for *_, step in mixture.e_steps(rows)])
    shares *= shares >= _LEAST_SHARE * shares.max(axis=0)
    components, places = shares.nonzero()
    weights = shares[components, places] * (rows.weights / shares.sum(axis=0))[places]
    kept, sizes = np.unique(components, return_counts=True)
    blocks = [block.take(kept) for block in mixture.blocks]
    copies = replace(rows.take(places), weights=weights, sizes=sizes.tolist())
    return Mixture(blocks, mixture.counts[kept], np.arange(len(kept))), copies


def split(mixture: Mixture, rows: Subsample, count: int, seed: int) -> SubsampleFit:
    """Start about ``count`` components of similar weight, each within one of a mixture.

    Once refined, the result is a mixture of ``rows`` again if its classes are set to 0.
    """
    parents, copies = _as_classes(mixture, rows)
    values, labels = expectations(parents, copies).values, []
    for own in copies.classes:
        part = copies.take(own)
        points = part.with_levels(values[own], LEVEL_SCALE)
        wanted = round(count * part.size / rows.size)
        labels.append(quick_clusters(points, part.weights, wanted, seed))
    sizes = [own.max() + 1 for own in labels]
    return SubsampleFit(copies, parents.divided(copies, np.hstack(labels), sizes))
