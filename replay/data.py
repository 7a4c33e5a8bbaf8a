"""Read the papers' data sets, which are not part of the repository."""

import os
from pathlib import Path

import pandas as pd


class MissingDataError(Exception):
    """A data set is not where SKEWLEARN_DATA says, or lacks a column."""


def load(name: str, columns: list[str]) -> pd.DataFrame:
    """Return those columns of the file ``name``.csv."""
    folder = os.environ.get("SKEWLEARN_DATA")
    if not folder:
        raise MissingDataError(
            f"this needs {name}.csv, and SKEWLEARN_DATA is unset. See doc/papers.rst."
        )
    path = Path(folder, f"{name}.csv")
    if not path.is_file():
        raise MissingDataError(f"there is no file {path}. See doc/papers.rst.")
    table = pd.read_csv(path)
    if missing := [column for column in columns if column not in table]:
        raise MissingDataError(f"{path} lacks the columns {', '.join(missing)}.")
    return table[columns]
