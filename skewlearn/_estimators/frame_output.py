"""Data frame output for transformers after ``set_output``; lazy for Dask frames."""

from collections.abc import Callable
from copy import copy
from functools import partial, wraps
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input.containers import collected, column_names
from .._input.dask_arrays import is_dask
from .._optional import require

# scikit-learn has no public way to ask which output was set. So `transform` is called
# with this marker, and the type of the result tells.
_TRIAL = object()


def _with_trial(plain: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(plain)
    def transform(self: Any, X: Any) -> Any:
        if X is _TRIAL:
            return np.zeros((1, len(self.get_feature_names_out())))
        return plain(self, X)

    return transform


def _partition(copies: list[Any], meta: Any, frame: Any, number: Any) -> Any:
    return copies[number.iloc[0]].transform(frame) if len(frame) else meta


def _with_frames(wrapped: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap scikit-learn's wrapper of ``transform``, so as to build frames here."""

    @wraps(wrapped)
    def transform(self: Any, X: Any) -> Any:
        X = collected(X)
        like = None if column_names(X) is None else wrapped(self, _TRIAL)
        if like is None or isinstance(like, np.ndarray):
            return wrapped(self, X)
        if not (is_dask(X) and hasattr(like, "iloc")):
            return self._frame(X, like)
        self._rows(X)  # a wrong name must not wait until the result is computed
        dataframe = require("dask.dataframe", "dask")
        meta = self._empty_frame(dataframe.utils.make_meta(X), like)
        # Dask's partition_info would renumber a selection of the partitions.
        numbers = dataframe.from_array(np.arange(X.npartitions), chunksize=1)
        # A worker does not see a global configuration of the output.
        copies = [c.set_output(transform="pandas") for c in self._copies(X.npartitions)]
        function = partial(_partition, copies, meta)
        return X.map_partitions(function, numbers, meta=meta, align_dataframes=False)

    return transform


class FrameOutputMixin:
    """Keeps a Dask frame lazy. It must precede ``TransformerMixin``, which does not."""

    transform: Any
    _rows: Any
    _array: Any  # ``transform`` before any wrapping, which returns an array

    def __init_subclass__(cls, **options: Any) -> None:
        if (plain := vars(cls).get("transform")) is not None:
            cls._array, cls.transform = plain, _with_trial(plain)
        super().__init_subclass__(**options)
        if plain is not None:
            cls.transform = _with_frames(vars(cls)["transform"])

    def _frame(self, X: Any, like: Any) -> Any:
        """Transform X into a frame of the same type and columns as ``like``."""
        values = np.asarray(self._array(X))
        if not hasattr(like, "iloc"):
            return type(like)(values, like.columns, orient="row")
        return type(like)(values, X.index if hasattr(X, "iloc") else None, like.columns)

    def _empty_frame(self, empty: Any, like: Any) -> Any:
        """Return what `_frame` would give for a pandas frame of no rows."""
        return empty.iloc[:, :0].reindex(columns=like.columns).astype(float)

    def _copies(self, count: int) -> list[Self]:
        """Return the estimator for each partition, copied in case it is refitted."""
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
