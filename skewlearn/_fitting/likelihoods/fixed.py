"""The values at which a fit holds some parameters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import Array

NAMES = "location", "scale_matrix", "alpha"


@dataclass(frozen=True)
class Fixed:
    """The direct parameters that a fit holds, in the caller's units."""

    location: Array | None = None
    scale_matrix: Array | None = None
    alpha: Array | None = None
    # The columns that the caller named, of values that are not yet in their order.
    labels: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, Array]:
        """Those that are held, by name."""
        return {name: own for name in NAMES if (own := getattr(self, name)) is not None}

    @property
    def pins_shape(self) -> bool:
        """Whether it holds the scale matrix, or an α other than 0."""
        is_slanted = self.alpha is not None and self.alpha.any()
        return bool(is_slanted or self.scale_matrix is not None)

    def sized(self, dim: int) -> "Fixed":
        """Give each its full shape; one number may stand for a whole vector."""
        values: dict[str, Any] = self.values
        for name, own in values.items():
            shape = (dim,) * own.ndim
            if own.shape not in (shape, (1,)):
                raise ValueError(
                    f"fixed[{name!r}] must have the shape {shape}, for a law of {dim} "
                    f"column(s); got {own.shape}."
                )
            values[name] = np.broadcast_to(own, shape)
        return Fixed(**values)
