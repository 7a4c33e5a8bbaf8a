"""Which columns of a table with holes were observed, alone and together."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array


class Coverage(NamedTuple):
    """Counts of observed and missing cells, ignoring the rows' weights."""

    pairs: Array  # the rows in which both of two columns are observed
    by_class: Array  # the rows of each class in which a column is observed
    holes: Array  # the rows in which a column is missing

    @property
    def is_holed(self) -> Array:
        """A mask of the columns that some row lacks."""
        return self.holes > 0

    @property
    def empty(self) -> list[int]:
        """The columns that no row has."""
        return np.flatnonzero(self.pairs.diagonal() == 0).tolist()

    @property
    def unpaired(self) -> list[list[int]]:
        """The pairs of non-empty columns that are never observed together."""
        is_seen = self.pairs.diagonal() > 0
        is_unpaired = (self.pairs == 0) & is_seen & is_seen[:, None]
        return np.argwhere(np.triu(is_unpaired, 1)).tolist()

    @property
    def lacking_in_a_class(self) -> list[int]:
        """The columns that are entirely missing in some class, but not in all."""
        is_lacking = (self.by_class == 0).any(axis=0) & (self.pairs.diagonal() > 0)
        return np.flatnonzero(is_lacking).tolist()
