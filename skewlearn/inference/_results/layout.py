"""Named arrays of parameters as one labelled vector, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._estimators.fit import Fit
from ..._estimators.quantities import Form, Quantity
from ..._fitting.data.memory import check_memory
from ..._typing import Array


def values_of(quantities: Mapping[str, Quantity]) -> dict[str, Array]:
    """Return the array of each quantity, without its labels."""
    return {name: quantity.values for name, quantity in quantities.items()}


class Layout:
    """Maps a fit's named arrays of estimates to one vector, and back.

    Each distinct estimated number has a *slot*, its position in the vector. Tied
    entries, such as the two halves of a symmetric matrix, share a slot. An entry that
    was fixed has the slot −1.
    """

    def __init__(self, fit: Fit, form: Form) -> None:
        count = fit.result.n_parameters
        if fit.regulariser:  # n_parameters may then be less than the number of slots
            per_matrix = len(fit.specification.columns) ** 2 // 2
            count = max(count, per_matrix * len(fit.parts))
        check_memory(count, f"The covariance matrix of {count:,} parameters")
        self.fit, self.form, self.quantities = fit, form, fit.quantities(form)
        self.labels: list[str] = []
        # Each slot's `Quantity.domain`; "diagonal" for a symmetric matrix's diagonal.
        self.domains: list[Any] = []
        self.slots = {name: self._add(name, q) for name, q in self.quantities.items()}
        self.estimates = self.flatten(values_of(self.quantities))

    def _add(self, name: str, quantity: Quantity) -> Array:
        """Create the slots of one quantity, and return them in its shape."""
        slots = np.full([len(axis) for axis in quantity.axes], -1)
        fixed = np.broadcast_to(quantity.fixed, slots.shape)
        seen: dict[tuple[int, ...], int] = {}
        for index in np.ndindex(slots.shape):
            if fixed[index]:
                continue
            key = index[:-1] if quantity.shared else index
            if quantity.symmetric:
                key = (*index[:-2], *sorted(index[-2:]))
            if key not in seen:
                seen[key] = len(self.labels)
                where = [axis[i] for axis, i in zip(quantity.axes, key, strict=False)]
                self.labels.append(f"{name}[{', '.join(where)}]" if key else name)
                on_diagonal = quantity.symmetric and key[-1] == key[-2]
                self.domains.append("diagonal" if on_diagonal else quantity.domain)
            slots[index] = seen[key]
        return slots

    def __len__(self) -> int:
        return len(self.labels)

    def flatten(self, arrays: Mapping[str, Any]) -> Array:
        """Return the estimated numbers as a vector."""
        vector = np.empty(len(self) + 1)
        for name, slots in self.slots.items():
            vector[slots] = arrays[name]
        return vector[:-1]

    def unflatten(self, vector: Array, fixed: float | None = None) -> dict[str, Array]:
        """Return a vector as named arrays.

        Entries that were not estimated get ``fixed``, or by default their fixed values.
        """
        padded, arrays = np.append(vector, 0.0), {}
        for name, slots in self.slots.items():
            known = self.quantities[name].values if fixed is None else fixed
            arrays[name] = np.where(slots < 0, known, padded[slots])
        return arrays

    def select(self, parts: Mapping[str, Any]) -> Array:
        """Return a mask of slots, given an index or a mask into each named array."""
        chosen = np.zeros(len(self) + 1, bool)
        for name, index in parts.items():
            if name in self.slots:
                chosen[self.slots[name][index]] = True
        return chosen[:-1]

    def describe(self, chosen: Array) -> str:
        """List the labels of the first few slots of a mask, for a message."""
        labels = [self.labels[slot] for slot in np.flatnonzero(chosen)]
        more = f" and {len(labels) - 6} more" if len(labels) > 6 else ""
        return ", ".join(labels[:6]) + more
