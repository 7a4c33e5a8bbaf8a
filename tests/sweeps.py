"""Choose the cases of an expensive sweep that run by default.

The other cases get the marker ``long_sweep``. ``pytest -m long_sweep`` runs only
those, and ``pytest -m ""`` runs every case, as ``.ci/release`` does.
"""

import zlib
from fnmatch import fnmatchcase

import pytest


def by_default(*ids, one_in=None):
    """Decorate a parametrised test, so that only some of its cases run by default.

    Parameters
    ----------
    *ids : str
        The cases to run, as pytest prints them in brackets; ``*`` matches any text.
    one_in : int, optional
        Also run every `one_in`-th case. The first depends on the test's name, so
        different tests take different cases. Where parameters are crossed, choose a
        number that shares no factor with the lengths of their lists.
    """
    return pytest.mark.by_default(ids=ids, one_in=one_in)


def mark_long_sweep(cases, ids, one_in):
    """Mark the collected cases of one test that `by_default` did not choose."""
    name, chosen = cases[0].originalname, set()
    if one_in:
        chosen.update(cases[zlib.crc32(name.encode()) % one_in :: one_in])
    for pattern in ids:
        matches = [case for case in cases if fnmatchcase(case.callspec.id, pattern)]
        if not matches:
            raise ValueError(f"{name} has no case {pattern!r}.")
        chosen.update(matches)
    if not chosen:
        raise ValueError(f"No case of {name} would run by default.")
    for case in set(cases) - chosen:
        case.add_marker(pytest.mark.long_sweep)
