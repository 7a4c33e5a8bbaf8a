"""What each column is: numbers, levels, or something that no law describes."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from decimal import Decimal
from functools import partial
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ..._optional import require
from ..._typing import Array
from ..._warnings import warn
from ..containers import (
    as_table,
    cells_of,
    collected,
    column_labels,
    column_names,
    column_of,
    is_null,
)
from ..dask_arrays import is_dask
from ..names import chosen_columns
from .dates import EPOCH, TIME, clocks_of
from .levels import sorted_levels
from .numbers import numeric_column
from .text import LARGEST_EXACT, TEXT, Reading, as_text

# The kinds are "numeric", "integer", "date", "categorical" and these, which are not
# modelled. A duration has the kind "date" too.
SET_ASIDE = "id", "text", "other"
_KINDS_OF_DTYPES = {
    "categorical": ("categor", "enum", "dictionary", "bool"),
    "text": ("str", "large_string", "utf8"),
    "integer": ("int8", "int16", "int32", "int64", "int128", "uint"),
    "numeric": ("float", "double", "halffloat", "decimal"),
    "date": ("date", "timestamp", "timedelta", "duration"),
    "other": ("time", "period", "interval", "list", "struct"),
}
# IDs and free text are recognised in the first rows, if there are enough to tell.
_MOST_ROWS, _FEWEST_ROWS = 100_000, 20
# Text with a greater share of distinct cells has no levels to learn.
_DISTINCT_SHARE = 0.8
# Text that spells no more distinct numbers than this holds codes, if they recur.
_MOST_CODES = 20
_ID_NAME = re.compile(r"(^|[\W_])(?i:id|key)$|^(?i:id)[\W_]|[a-z](Id|ID)$")


def _in_chunk(function: Callable[[Any], Any], columns: list[int], X: Any) -> list[Any]:
    return [function(column_of(X, j)) for j in columns]


def _over_chunks(function: Callable[[Any], Any], X: Any, columns: Any) -> Any:
    """Gather the set or the list that a function finds in each of some columns."""
    in_chunk = partial(_in_chunk, function, list(columns))
    if not (is_dask(X) and len(columns)):
        return in_chunk(X)
    dask = require("dask", "dask")
    chunks = (X if column_names(X) else X.rechunk({1: -1})).to_delayed()
    chunks = chunks if isinstance(chunks, list) else chunks.ravel()
    found = dask.compute(*map(dask.delayed(in_chunk), chunks))
    return [type(x[0])(chain(*x)) for x in zip(*found, strict=True)]


def _kinds_of_cells(column: Any) -> set[str]:
    """Name the kinds of cell in a column of objects."""
    kinds = {"categorical": (bool, np.bool_), "text": TEXT, "date": TIME}
    kinds |= {"numeric": (Real, Decimal)}
    types = {type(cell) for cell in cells_of(column) if not is_null(cell)}
    return {
        next((kind for kind, base in kinds.items() if issubclass(each, base)), "other")
        for each in types
    }


def kind_of_dtype(dtype: Any) -> str:
    """Return the kind of a dtype of any library; "" if only the cells can tell."""
    name = str(dtype).lower()
    kinds = (k for k, starts in _KINDS_OF_DTYPES.items() if name.startswith(starts))
    return next(kinds, "")


def dtypes_of(frame: Any) -> list[Any]:
    """Return the dtypes of a frame of any library."""
    return list(frame.dtypes if hasattr(frame, "dtypes") else frame.schema.types)


def _kinds_of_dtypes(frame: Any) -> list[str]:
    """Return each column's kind by its dtype; of a column of objects, by its cells."""
    kinds = list(map(kind_of_dtype, dtypes_of(frame)))
    unknown = [j for j, kind in enumerate(kinds) if not kind]
    ranked = "text", "other", "date", "numeric", "categorical"
    by_cells = _over_chunks(_kinds_of_cells, frame, unknown)
    for j, found in zip(unknown, by_cells, strict=True):
        if "date" in found and len(found) > 1:
            found.add("other")
        kinds[j] = next((kind for kind in ranked if kind in found), "numeric")
    return kinds


def _is_identifier(name: Any, seen: list[int], n_rows: int) -> bool:
    """Say whether integers are labels. That needs two signs: years are consecutive."""
    is_named = bool(_ID_NAME.search(str(name)))
    if large := [cell for cell in seen if abs(cell) > LARGEST_EXACT]:
        return is_named or len(set(map(float, large))) < len(large)
    # A split of numbered rows has gaps, but keeps about half of the numbers or more.
    is_dense = bool(seen) and max(seen) - min(seen) < 2 * n_rows
    return is_named and is_dense and len(set(seen)) == len(seen)


def _kind_of_numbers(name: Any, cells: list[Any], label: str | None = None) -> str:
    """Return the kind of text that is numbers but for stray marks; else return "".

    Given the column's ``label``, it warns that the text is read as numbers.
    """
    try:
        reading = Reading.of(cells)
    except TypeError:  # a cell is a list, say
        return ""
    numbers, n_rows = set(reading.numbers.values()), reading.n_rows(reading.numbers)
    are_distinct = len(numbers) > max(n_rows / 2, 4)
    if not (len(numbers) > _MOST_CODES or are_distinct) or reading.unreadable():
        return ""
    if any(re.match(r"0\d", as_text(cell)) for cell in reading.numbers):
        return ""  # only codes have leading zeros
    if are_whole := not any(number % 1 for number in numbers):
        # With no mark to explain it, someone has made text of codes or IDs on purpose.
        is_dense = max(numbers) - min(numbers) < 2 * len(numbers)
        has_one_width = len({len(str(number)) for number in numbers}) == 1
        are_ids = is_dense or has_one_width or _ID_NAME.search(str(name))
        is_meant = not reading.others and (are_ids or not are_distinct)
        if is_meant or max(map(abs, numbers)) > LARGEST_EXACT:
            return ""
    if label and not reading.others:  # or else encoding the column warns
        message = (
            f"In X, {label} is text that spells numbers, and is read as numbers. "
            "Convert it to numbers, or if it holds codes, fit it as a category."
        )
        warn(DataConversionWarning(message))
    return "integer" if are_whole else "numeric"


def _is_free_text(name: Any, cells: list[Any]) -> bool:
    seen = [str(cell) for cell in cells if not is_null(cell)]
    is_telling = len(seen) >= _FEWEST_ROWS or _ID_NAME.search(str(name))
    return bool(is_telling) and len(set(seen)) > _DISTINCT_SHARE * len(seen)


def _head(frame: Any, size: int) -> Any:
    return frame.iloc[:size] if hasattr(frame, "iloc") else frame[:size]


def _first_cells(X: Any, columns: list[int]) -> Iterator[tuple[int, list[Any]]]:
    """Yield the position and the first cells of each of some columns."""
    if is_dask(X) and columns:
        X = X.map_partitions(_head, 1 + _MOST_ROWS // X.npartitions).compute()
    return ((j, cells_of(column_of(_head(X, _MOST_ROWS), j))) for j in columns)


def kinds_aside(X: Any, option: Any) -> dict[int, tuple[str, Any]]:
    """Return the kind of each column to set aside, and an ID's least and greatest."""
    if (names := column_names(X)) is None:
        return {}
    listed = listed_columns(X, option)
    kinds = {j: kind for j, kind in enumerate(_kinds_of_dtypes(X)) if j not in listed}
    found: dict[int, Any] = {j: ("other", None) for j in kinds if kinds[j] == "other"}
    doubtful = [j for j, kind in kinds.items() if kind in ("text", "integer")]
    for j, cells in _first_cells(X, doubtful):
        if kinds[j] == "text":
            if _is_free_text(names[j], cells) and not _kind_of_numbers(names[j], cells):
                found[j] = "text", None
        elif _is_identifier(
            names[j], seen := [x for x in cells if not is_null(x)], len(cells)
        ):
            found[j] = "id", (float(min(seen)), float(max(seen)))
    return dict(sorted(found.items()))


def _kinds_in_frame(X: Any, listed: Collection[int], warns: bool) -> dict[int, str]:
    """Return each column's kind; text is levels, unless it spells numbers."""
    names, kinds = column_names(X) or [], dict(enumerate(_kinds_of_dtypes(X)))
    texts = [j for j, kind in kinds.items() if kind == "text" and j not in listed]
    for j, cells in _first_cells(X, texts):
        label = column_labels([j], names) if warns else None
        kinds[j] = _kind_of_numbers(names[j], cells, label) or "categorical"
    # Any other column is refused by name, when it is encoded as numbers.
    return {j: kind for j, kind in kinds.items() if kind != "other"}


def readable_kinds(frame: Any) -> dict[int, str]:
    """Return each column's kind by its type alone; all text is categorical."""
    kinds = enumerate(_kinds_of_dtypes(frame))
    return {j: "categorical" if kind == "text" else kind for j, kind in kinds}


def listed_columns(X: Any, option: Any) -> list[int]:
    """Return the positions of the columns that ``categorical_features`` lists."""
    if option is None or is_from_dtype(option):
        return []
    if isinstance(option, (str, dict)) or not np.iterable(option):
        raise ValueError(
            'categorical_features must be "from_dtype", None, or a list of names, of '
            f"positions, or of a flag for each column; got {option!r}."
        )
    names, width = column_names(X), as_table(X).shape[1]
    return chosen_columns(cells_of(option), names, width, "categorical_features")


def _first_numbers(column: Any) -> set[Any]:
    """Return up to three distinct values of a column."""
    if np.asarray(column).dtype.kind in "OSUT":
        column = list(Reading.of(cells_of(column)).numbers.values())
    values = np.asarray(numeric_column(column, "a column", "X"), float)
    values = values[~np.isnan(values)]
    ends = values.min(initial=np.inf), values.max(initial=-np.inf)
    return {*ends, *values[~np.isin(values, ends)][:1]} if len(values) else set()


def _binary_columns(X: Any, kinds: dict[int, str]) -> list[int]:
    """Return the numeric columns of just two values; none, if all are such."""
    try:
        columns = range((X := as_table(X)).shape[1])
        others = [j for j in columns if kinds.get(j) not in ("categorical", "date")]
        found = zip(others, _over_chunks(_first_numbers, X, others), strict=True)
    except (TypeError, ValueError):
        return []  # encoding the table will say what is wrong
    binary = [j for j, seen in found if len(seen) == 2 and np.isfinite([*seen]).all()]
    return binary if len(binary) < len(others) or "date" in kinds.values() else []


def is_from_dtype(option: Any) -> bool:
    """Say whether ``categorical_features`` has its default."""
    return isinstance(option, str) and option == "from_dtype"


def categorical_columns(kinds: dict[int, str]) -> list[int]:
    """Return the positions of the categorical columns."""
    return [j for j, kind in kinds.items() if kind == "categorical"]


def column_kinds(X: Any, option: Any, binary: bool = False) -> dict[int, str]:
    """Return the kinds of the columns by position; an omitted column is "numeric".

    ``option`` is ``categorical_features``. With ``binary``, a column of two distinct
    numbers is categorical. No column is set aside here; see the module `aside`.
    """
    levels, is_default = (
        listed_columns(X := collected(X), option),
        is_from_dtype(option),
    )
    kinds = {} if column_names(X) is None else _kinds_in_frame(X, levels, is_default)
    if not is_default:
        # Levels that the caller has not listed are read as numbers, or refused.
        kinds = {j: kind for j, kind in kinds.items() if kind != "categorical"}
    elif binary:
        levels = _binary_columns(X, kinds)
    return dict(sorted((kinds | dict.fromkeys(levels, "categorical")).items()))


def _distinct(column: Any) -> set[Any]:
    try:
        return {cell for cell in set(cells_of(column)) if not is_null(cell)}
    except TypeError as error:
        name = getattr(column, "name", None)
        raise ValueError(
            f"The cells of {'a column' if name is None else repr(name)} cannot be "
            f"levels ({error}). Convert them to strings, or drop the column."
        ) from error


def find_levels(X: Any, kinds: dict[int, str]) -> dict[int, Array]:
    """Return the sorted levels of each categorical column, by its position."""
    if not (columns := categorical_columns(kinds)):
        return {}
    found = _over_chunks(_distinct, as_table(X), columns)
    return dict(zip(columns, map(sorted_levels, found), strict=True))


def find_clocks(X: Any, kinds: dict[int, str]) -> dict[int, tuple[Any, Any]]:
    """Return the origin and any time zone of each column of dates, by its position."""
    columns = [j for j, kind in kinds.items() if kind == "date"]
    found = zip(columns, _over_chunks(clocks_of, X, columns), strict=True)
    return {j: next(iter(each), (EPOCH, None)) for j, each in found}


def are_numbers(levels: Iterable[Array]) -> bool:
    """Say whether a table of floats could hold all these columns' levels."""
    return all(isinstance(x, (Real, np.bool_)) for column in levels for x in column)
