"""The rules by which today's outcomes must agree with those of the releases.

- A call that ran at any release must run.
- Its form (type, shape, dtypes, number of holes) must be that of every such release.
- Its values must be those of the newest such release, within `TOLERANCE`.
"""

import math
import re
from numbers import Real
from typing import NamedTuple

import numpy as np

from .outcomes import Failure

# As a share of the largest number in the array, or of 1 if that is larger.
TOLERANCE = 1e-3


class Difference(NamedTuple):
    """How one call differs from one release; ``aspect`` is raises, form or values."""

    call: str
    release: str
    aspect: str
    detail: str
    gap: float = 0.0  # the `distance` between the values

    def __str__(self):
        return f"{self.call}: {self.aspect} ({self.release}): {self.detail}"


class Accepted(NamedTuple):
    """Differences that are meant, in the calls where a regular expression is found."""

    calls: str
    aspects: str
    reason: str
    releases: str = ""  # by default, any
    up_to: float = math.inf  # the largest gap between values

    def covers(self, difference):
        return (
            difference.aspect in self.aspects
            and difference.release in (self.releases or difference.release)
            and difference.gap <= self.up_to
            and re.search(self.calls, difference.call) is not None
        )


def distance(old, new):
    """Return the relative gap between two arrays; inf if a cell differs in kind."""
    gap, size = 0.0, 1.0
    for a, b in zip(old.flat, new.flat, strict=True):
        if all(isinstance(x, Real) and math.isfinite(x) for x in (a, b)):
            gap, size = max(gap, abs(float(a) - float(b))), max(size, abs(float(a)))
        elif not (np.all(a == b) or (a != a and b != b)):
            return math.inf
    return gap / size


def _contrast(old, new, is_newest):
    """Return the last fields of the `Difference` between two outcomes, or None."""
    if new is None or isinstance(new, Failure):
        return "raises", "it is gone" if new is None else new.message
    if old.form != new.form:
        return "form", f"was {old.form}; is {new.form}"
    if is_newest and old.cells is not None:
        gap = distance(old.cells, new.cells)
        if gap > TOLERANCE:
            return "values", f"they differ by {gap:.2g}", gap
    return None


def differences(now, releases):
    """Yield each `Difference`; ``releases`` has their outcomes, the newest first.

    A whole that raises or has another form is reported, and its parts are not.
    """
    for program, outcomes in now.items():
        seen = set()
        for release, programs in releases.items():
            wholes = ()
            for path, old in programs[program].items():
                if isinstance(old, Failure):
                    continue
                is_newest, _ = path not in seen, seen.add(path)
                if path.startswith(wholes):
                    continue
                if found := _contrast(old, outcomes.get(path), is_newest):
                    yield Difference(f"{program} | {path}", release, *found)
                    if found[0] != "values":
                        wholes += (f"{path}.", f"{path}[") if path else ("",)


def review(found, accepted):
    """Return the differences that are not accepted, and the entries that cover none."""
    breaks = [each for each in found if not any(e.covers(each) for e in accepted)]
    return breaks, [entry for entry in accepted if not any(map(entry.covers, found))]
