"""The result of one run of a solver."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Generic, TypeVar

End = TypeVar("End")


class Status(Enum):
    """Why a run ended."""

    CONVERGED = "converged"
    UNFINISHED = "did not converge"
    BOUNDARY = "ran towards infinite skewness"
    COLLAPSED = "collapsed onto tied rows"
    DRIFTED = "left the region that its coordinates suit"
    REPEATED = "met an optimum already found"
    INFERIOR = "fell far short of an optimum already found"


@dataclass(frozen=True)
class Outcome(Generic[End]):
    """The result of a run; ``value`` includes the penalty."""

    point: End
    value: float
    status: Status
    n_iter: int
    trace: tuple[float, ...] = ()
    diverging: tuple[int, ...] = ()  # for Status.BOUNDARY, the laws whose α diverges

    def after(self, earlier: "Outcome[End]") -> "Outcome[End]":
        """Add the iterations and trace of the earlier run that this one continues."""
        trace = earlier.trace and (*earlier.trace, *(self.trace[1:] or [self.value]))
        return replace(self, n_iter=earlier.n_iter + self.n_iter, trace=trace)


def best_of(outcomes: Iterable[Outcome[End]]) -> Outcome[End]:
    """Return the highest outcome; a spike on tied rows only as a last resort."""
    ends = list(outcomes)
    if any(end.status is Status.COLLAPSED for end in ends):
        # If one run collapsed, an unfinished run is taken to be collapsing too.
        spiking = (Status.COLLAPSED, Status.UNFINISHED)
        sound = [end for end in ends if end.status not in spiking]
        ends = sound or [end for end in ends if end.status is Status.COLLAPSED]
    return max(ends, key=lambda end: end.value)
