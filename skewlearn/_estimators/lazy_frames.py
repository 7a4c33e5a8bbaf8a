"""Lazy output for a transformer that is asked for pandas, and given a Dask frame."""

from collections.abc import Callable
from copy import copy
from functools import partial, wraps
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input.dask_arrays import is_dask
from .._optional import require


def _partition(
    transform: Callable[..., Any],
    copies: list[Any],
    meta: Any,
    frame: Any,
    number: Any,
) -> Any:
    if not len(frame):
        return meta
    values = transform(copies[number.iloc[0]], frame)
    return type(meta)(values, frame.index, meta.columns)


def _lazy(plain: Callable[..., Any], wrapped: Callable[..., Any]) -> Callable[..., Any]:
    """Extend a ``transform``, given as it was written and as scikit-learn wraps it."""

    @wraps(wrapped)
    def transform(self: Any, X: Any) -> Any:
        if not (is_dask(X) and hasattr(X, "columns")):
            return wrapped(self, X)
        # Only by a trial does the public API tell which output was asked for.
        pandas = require("pandas", "pandas")
        row = pandas.DataFrame(np.zeros((1, len(X.columns))), columns=X.columns)
        trial = wrapped(self, row)
        if not isinstance(trial, pandas.DataFrame):
            return wrapped(self, X)
        dataframe = require("dask.dataframe", "dask")
        meta = dataframe.utils.make_meta(X).iloc[:, :0]
        meta = meta.reindex(columns=trial.columns).astype(float)
        # Dask's own partition_info would count anew in a selection of the partitions.
        numbers = dataframe.from_array(np.arange(X.npartitions), chunksize=1)
        function = partial(_partition, plain, self._copies(X.npartitions), meta)
        return X.map_partitions(function, numbers, meta=meta, align_dataframes=False)

    return transform


class LazyFrameMixin:
    """It goes before ``TransformerMixin``, whose ``set_output`` would compute Dask."""

    def __init_subclass__(cls, **options: Any) -> None:
        plain = vars(cls).get("transform")
        super().__init_subclass__(**options)
        if plain is not None:
            cls.transform = _lazy(plain, vars(cls)["transform"])  # type: ignore[attr-defined]

    def _copies(self, count: int) -> list[Self]:
        """Return the estimator for each partition, safe from later changes."""
        return [copy(self)] * count

    def fit_transform(self: Any, X: ArrayLike, y: Any = None, **fit_params: Any) -> Any:
        """Fit to some rows, and transform them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        **fit_params : dict
            Passed to ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            As from ``transform``.
        """
        return self.fit(X, y, **fit_params).transform(X)
