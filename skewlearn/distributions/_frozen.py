"""Value semantics: immutability, equality, printing and pickling."""

from abc import ABC, abstractmethod
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from .._persistence import stamp, unstamp
from ._labels import Labels


def comparable(value: Any) -> Any:
    """Return a hashable key that is equal for equal values."""
    if isinstance(value, np.ndarray):
        return value.shape, tuple(value.ravel().tolist())
    return value


def _show(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)
    text = np.array2string(
        value, separator=", ", threshold=36, formatter={"float_kind": "{:.6g}".format}
    )
    return " ".join(text.split())


class Frozen:
    """An immutable object that its constructor's arguments define completely.

    A subclass passes its checked arguments to this constructor, which stores them as
    attributes. An argument with a leading underscore is stored as a private attribute.
    The names of any columns say how to read arguments, and do not count in equality.
    """

    _names: tuple[str, ...]  # of the arguments
    _labels: Labels = None  # the names of the columns

    def __init__(self, **arguments: Any) -> None:
        self._store(_names=tuple(arguments), **arguments)

    def _arguments(self) -> dict[str, Any]:
        """Return keyword arguments that build an equal object."""
        return {name.lstrip("_"): getattr(self, name) for name in self._names}

    def _key(self) -> tuple[Any, ...]:
        return type(self), *map(comparable, self._arguments().values())

    def _store(self, **attributes: Any) -> None:
        """Set attributes during construction; arrays among them become read-only."""
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(attributes)

    def _named(self, labels: Labels) -> Self:
        """Return a copy whose columns have these names."""
        if labels == self._labels:
            return self
        named = object.__new__(type(self))
        vars(named).update(vars(self), _labels=labels)
        return named

    def _refuse_change(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(
            f"{type(self).__name__} is immutable, so {name!r} cannot change. Build "
            "another with the parameters you want."
        )

    __setattr__ = __delattr__ = _refuse_change

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frozen):
            return NotImplemented
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        parts = (f"{name}={_show(value)}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({', '.join(parts)})"

    def __getstate__(self) -> dict[str, Any]:
        names = {"column_names": self._labels} if self._labels else {}
        return stamp(self._arguments() | names)

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = unstamp(state, type(self))
        labels = arguments.pop("column_names", None)
        type(self).__init__(self, **arguments)
        self._store(_labels=labels)


def named(law: Any, labels: Labels) -> Any:
    """Return a law or a warp whose columns have these names, for other layers."""
    return law._named(labels)


class Density(Frozen, ABC):
    """A frozen law that has a density."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density."""

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density.

        Parameters
        ----------
        x : array-like of shape (n, dim)
            Points, as for :meth:`logpdf`.

        Returns
        -------
        ndarray of shape (n,)
            The densities.
        """
        log_density = self.logpdf(x)
        with np.errstate(over="ignore"):
            return np.exp(log_density)
