"""What a call returned, as plain data that any release can write and read."""

from collections.abc import Mapping
from numbers import Number
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
from sklearn.base import BaseEstimator


class Value(NamedTuple):
    """A container's type, shape, dtypes and count of holes; and its cells."""

    form: str
    cells: np.ndarray | None = None


class Failure(NamedTuple):
    """The exception that a call raised."""

    message: str


def _type_name(value):
    """Name a type or its nearest public base, with the library that defines it."""
    cls = next(base for base in type(value).__mro__ if base.__name__[0] != "_")
    return f"{cls.__module__.partition('.')[0]}.{cls.__name__}"


def _array(value, dtypes):
    cells = np.asarray(value)
    holes = pd.isna(cells)
    form = f"{_type_name(value)} {cells.shape} of {dtypes}, {np.sum(holes)} holes"
    return Value(form, np.where(holes, np.nan, cells.astype(object)))


def _attributes(value):
    """Return the names of an estimator's fitted attributes, or an object's fields."""
    if isinstance(value, BaseEstimator):
        return [name for name in dir(value) if name[0] != "_" and name[-1] == "_"]
    names = (name for name in dir(value) if name[0] != "_")
    return [name for name in names if not callable(getattr(value, name, len))]


def flatten(value, path):
    """Yield the path and the `Value` of an object, and of each of its parts."""
    if hasattr(value, "compute"):
        yield path, Value("lazy")
        yield from flatten(value.compute(), f"{path}.compute()")
    elif value is None or isinstance(value, str):
        yield path, Value(type(value).__name__, np.array(value, object))
    elif isinstance(value, (Number, np.bool_)):
        yield path, Value(f"scalar {np.asarray(value).dtype}", np.array(value, object))
    elif isinstance(value, (pd.DataFrame, pl.DataFrame)):
        dtypes = dict(zip(value.columns, map(str, value.dtypes), strict=True))
        yield path, _array(value, dtypes)
        if isinstance(value, pd.DataFrame):
            yield f"{path}.index", _array(value.index.to_numpy(), value.index.dtype)
    elif isinstance(value, (np.ndarray, pd.Series, pl.Series)):
        yield path, _array(value, value.dtype)
    elif isinstance(value, Mapping):
        yield path, Value("mapping")
        for key, part in value.items():
            yield from flatten(part, f"{path}[{key}]")
    elif isinstance(value, (list, tuple)):
        yield path, Value(f"{_type_name(value)} of {len(value)}")
        # Long lists are of like items, so the first few stand for the rest.
        for place, part in enumerate(value[:5]):
            yield from flatten(part, f"{path}[{place}]")
    else:
        yield path, Value(_type_name(value))
        # Another library's objects are not ours to keep the same.
        if any("skewlearn" in base.__module__ for base in type(value).__mro__):
            for name in _attributes(value):
                yield from _attempt(lambda n=name: getattr(value, n), f"{path}.{name}")


def _failure(error):
    return Failure(f"{type(error).__name__}: {str(error)[:200]}")


def _attempt(call, path):
    try:
        return list(flatten(call(), path))
    except Exception as error:
        return [(path, _failure(error))]


def outcomes_of(program):
    """Return the outcomes of a program's calls by path; "" is that of its set-up.

    A program returns its variables and its calls, which are Python expressions.
    """
    try:
        variables, calls = program()
    except Exception as error:
        return {"": _failure(error)}
    outcomes = {"": Value("ran")}
    for call in calls:
        outcomes.update(_attempt(lambda call=call: eval(call, variables), call))
    return outcomes
