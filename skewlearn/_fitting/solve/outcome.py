"""How a climb ended."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Generic, TypeVar

End = TypeVar("End")


class Status(Enum):
    """Why a climb ended."""

    CONVERGED = "converged"
    UNFINISHED = "did not converge"
    BOUNDARY = "ran towards infinite skewness"
    COLLAPSED = "collapsed onto tied rows"
    DRIFTED = "left the region that its coordinates suit"
    REPEATED = "met an optimum already found"
    OUTDONE = "fell far short of an optimum already found"


@dataclass(frozen=True)
class Outcome(Generic[End]):
    """The end of a climb; ``value`` includes the penalty."""

    point: End
    value: float
    status: Status
    n_iter: int
    trace: tuple[float, ...] = ()
    runaways: tuple[int, ...] = ()  # on the boundary, the laws that are there

    def after(self, earlier: "Outcome[End]") -> "Outcome[End]":
        """Count this climb as the continuation of an earlier one."""
        trace = earlier.trace and (*earlier.trace, *(self.trace[1:] or [self.value]))
        return replace(self, n_iter=earlier.n_iter + self.n_iter, trace=trace)


def best_of(outcomes: Iterable[Outcome[End]]) -> Outcome[End]:
    """Return the highest outcome; a spike on tied rows only if there is no other."""
    ends = list(outcomes)
    if any(end.status is Status.COLLAPSED for end in ends):
        # Where there are spikes, a climb that never ends is on its way up one.
        spiking = (Status.COLLAPSED, Status.UNFINISHED)
        sound = [end for end in ends if end.status not in spiking]
        ends = sound or [end for end in ends if end.status is Status.COLLAPSED]
    return max(ends, key=lambda end: end.value)
