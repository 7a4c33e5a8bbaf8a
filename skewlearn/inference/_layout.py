"""Named arrays of parameters as one labelled vector, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array

Named = dict[str, Array]


@dataclass(frozen=True)
class Shape:
    """How the entries of one array of parameters are labelled, tied and fixed."""

    axes: tuple[Sequence[str], ...] = ()
    symmetric: bool = False  # in the last two axes
    shared: bool = False  # along the last axis
    fixed: Any = False  # a mask of the entries that are not estimated

    def under(self, labels: Sequence[str], shared: bool = False) -> "Shape":
        """Return the shape of one such array for each label."""
        axes = (labels, *self.axes)
        return Shape(axes, self.symmetric, self.shared or shared, self.fixed)


@dataclass(frozen=True)
class Entry:
    """One estimated number."""

    name: str
    label: str
    on_diagonal: bool


class Layout:
    """Gives each distinct estimated number a slot; a fixed one has the slot −1."""

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self.entries: list[Entry] = []
        self.slots = {name: self._add(name, shape) for name, shape in shapes.items()}

    def _add(self, name: str, shape: Shape) -> Array:
        slots = np.full([len(axis) for axis in shape.axes], -1)
        fixed = np.broadcast_to(shape.fixed, slots.shape)
        seen: dict[tuple[int, ...], int] = {}
        for index in np.ndindex(slots.shape):
            if fixed[index]:
                continue
            key = index[:-1] if shape.shared else index
            if shape.symmetric:
                key = (*index[:-2], *sorted(index[-2:]))
            if key not in seen:
                seen[key] = len(self.entries)
                inner = ", ".join(a[i] for a, i in zip(shape.axes, key, strict=False))
                label = f"{name}[{inner}]" if key else name
                on_diagonal = shape.symmetric and key[-1] == key[-2]
                self.entries.append(Entry(name, label, on_diagonal))
            slots[index] = seen[key]
        return slots

    def __len__(self) -> int:
        return len(self.entries)

    def flatten(self, arrays: Mapping[str, Any]) -> Array:
        """Return the estimated numbers as a vector."""
        vector = np.empty(len(self) + 1)
        for name, slots in self.slots.items():
            vector[slots] = arrays[name]
        return vector[:-1]

    def unflatten(self, vector: Array, fixed: Mapping[str, Any] | None = None) -> Named:
        """Return named arrays; fixed entries come from ``fixed``, or are 0."""
        return {
            name: np.where(slots < 0, fixed[name] if fixed else 0.0, vector[slots])
            for name, slots in self.slots.items()
        }

    def select(self, parts: Mapping[str, Any]) -> Array:
        """Return a mask of the slots at an index or mask of each named array."""
        chosen = np.zeros(len(self) + 1, bool)
        for name, index in parts.items():
            if name in self.slots:
                chosen[self.slots[name][index]] = True
        return chosen[:-1]

    def describe(self, chosen: Array) -> str:
        """Name a few chosen slots in a message."""
        labels = [self.entries[slot].label for slot in np.flatnonzero(chosen)]
        more = f" and {len(labels) - 6} more" if len(labels) > 6 else ""
        return ", ".join(labels[:6]) + more
