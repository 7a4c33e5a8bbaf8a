"""How a climb ended."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Generic, TypeVar

Parameters = TypeVar("Parameters")
Other = TypeVar("Other")


class Status(Enum):
    """Why a climb ended."""

    CONVERGED = "converged"
    UNFINISHED = "did not converge"
    BOUNDARY = "ran towards infinite skewness"
    COLLAPSED = "collapsed onto tied rows"
    DRIFTED = "left the region that its coordinates suit"
    REPEATED = "met an optimum already found"


@dataclass(frozen=True)
class Outcome(Generic[Parameters]):
    """The end of a climb; ``value`` includes the penalty."""

    point: Parameters
    value: float
    status: Status
    n_iter: int
    trace: tuple[float, ...] = ()

    def at(self, convert: Callable[[Parameters], Other]) -> "Outcome[Other]":
        """Express the point in another form."""
        return Outcome(
            convert(self.point), self.value, self.status, self.n_iter, self.trace
        )

    def after(self, earlier: "Outcome[Parameters]") -> "Outcome[Parameters]":
        """Count this climb as the continuation of an earlier one."""
        trace = earlier.trace and (*earlier.trace, *(self.trace[1:] or [self.value]))
        return replace(self, n_iter=earlier.n_iter + self.n_iter, trace=trace)


def climb_in_legs(
    leg: Callable[[Parameters, int], Outcome[Parameters]],
    start: Parameters,
    max_iter: int,
    collapsed: Callable[[Parameters], bool],
) -> Outcome[Parameters]:
    """Repeat ``leg(point, iterations left)`` in fresh coordinates while it drifts."""
    outcome = leg(start, max_iter)
    while outcome.status is Status.DRIFTED:
        if collapsed(outcome.point):
            return replace(outcome, status=Status.COLLAPSED)
        if outcome.n_iter >= max_iter:
            return replace(outcome, status=Status.UNFINISHED)
        outcome = leg(outcome.point, max_iter - outcome.n_iter).after(outcome)
    return outcome


def best_of(outcomes: Iterable[Outcome[Parameters]]) -> Outcome[Parameters]:
    """Return the highest outcome; a spike on tied rows only if there is no other."""
    ends = list(outcomes)
    if any(end.status is Status.COLLAPSED for end in ends):
        # Where there are spikes, a climb that never ends is on its way up one.
        spiking = (Status.COLLAPSED, Status.UNFINISHED)
        sound = [end for end in ends if end.status not in spiking]
        ends = sound or [end for end in ends if end.status is Status.COLLAPSED]
    return max(ends, key=lambda end: end.value)
