"""The parameters that the caller fixes, and their values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import Array

NAMES = "location", "scale_matrix", "alpha"


@dataclass(frozen=True)
class Fixed:
    """The fixed values of ξ, Ω and α, in the caller's units; None where free."""

    location: Array | None = None
    scale_matrix: Array | None = None
    alpha: Array | None = None
    # The column labels of any values that are not yet in the order of the data.
    labels: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, Array]:
        """The fixed values, by name."""
        given = {name: getattr(self, name) for name in NAMES}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def pins_shape(self) -> bool:
        """Whether the scale matrix is fixed, or α is fixed at a value other than 0."""
        is_slanted = self.alpha is not None and self.alpha.any()
        return bool(is_slanted or self.scale_matrix is not None)

    def select(self, columns: list[int]) -> "Fixed":
        """Return the values, which must have their full shapes, for some columns."""
        values: dict[str, Any] = self.values
        return Fixed(**{k: x[np.ix_(*[columns] * x.ndim)] for k, x in values.items()})

    def sized(self, dim: int) -> "Fixed":
        """Broadcast each value to its full shape; one number may stand for a vector."""
        values: dict[str, Any] = self.values
        for name, value in values.items():
            shape = (dim,) * value.ndim
            if value.shape not in (shape, (1,)):
                raise ValueError(
                    f"fixed[{name!r}] must have the shape {shape}, for a law of {dim} "
                    f"column(s); got {value.shape}."
                )
            values[name] = np.broadcast_to(value, shape)
        return Fixed(**values)
