"""The one maker of folds: from a number, a splitter or a list of splits."""

import inspect
import warnings
from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, check_cv

from .._random import make_generator
from .._typing import Array, Seed
from .options import check_number

_FOLDS = 5


def check_folds(cv: Any) -> None:
    """Refuse what is neither a number of folds, a splitter nor a list of splits."""
    if isinstance(cv, Integral):
        check_number(cv, "cv", 2, integer=True)
    elif cv is not None and (
        isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv))
    ):
        raise ValueError(
            "cv must be None, a number of folds, a splitter or a list of (train, test) "
            f"indices; got {cv!r}."
        )


def is_count(cv: Any) -> bool:
    """Say whether ``cv`` is a number of folds or None, and not a splitter or list."""
    return cv is None or isinstance(cv, Integral)


def group_codes(groups: Any, n_rows: int) -> Array:
    """Number the groups from 0, in sorted order; there must be two to split."""
    labels = np.asarray(groups)
    if labels.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups has shape {labels.shape}, but X has {n_rows} rows. Pass one group "
            "for each row."
        )
    try:
        names, codes = np.unique(labels.ravel(), return_inverse=True)
        is_whole = all(name is not None and name == name for name in names.tolist())
    except TypeError:
        is_whole = False
    if not is_whole:
        raise ValueError(
            "groups has missing labels, or mixes text with numbers. Give every row a "
            "label of one type; a row that stands alone needs a label of its own."
        )
    if len(names) < 2:
        raise ValueError(
            "groups has only 1 group, so there is no other to compare it with. Pass at "
            "least two, or groups=None."
        )
    return codes


def has_rows(value: Any, n_rows: int) -> bool:
    """Say whether metadata has an entry for each row, and so is split with them."""
    is_sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return is_sized and not isinstance(value, (str, dict)) and len(value) == n_rows


class Strata(NamedTuple):
    """Groups of rows that stay in one fold, stratified by their rarest class.

    A weighted row is a group with several ``copies``, which may go to different folds.
    """

    groups: Array  # of each row
    copies: Array  # of each group
    classes: Array  # of each group
    counts: Array  # for each class, the total copies of the groups with its rows

    @classmethod
    def of(cls, codes: Array, groups: Array, copies: Array) -> "Strata":
        """Take each row's class and group, both numbered from 0."""
        n_classes = codes.max() + 1
        owners, members = np.divmod(np.unique(groups * n_classes + codes), n_classes)
        counts = np.bincount(members, copies[owners]).astype(int)
        order = np.lexsort([counts[members], owners])
        rarest = members[order][np.unique(owners, return_index=True)[1]]
        return cls(groups, copies, rarest, counts)


class Folds(NamedTuple):
    """How an estimator splits its rows: its ``cv``, and the seed of any shuffle."""

    cv: Any
    seed: Seed

    def of_rows(
        self, X: Any, y: Any, params: dict[str, Any], n_rows: int, used: Any = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the training and the held-out row numbers, among the ``used`` ones.

        If ``cv`` is a number, the rows are shuffled from the order of ``used``, and any
        ``params["groups"]`` stay whole. A splitter gets X, y and all ``params``.
        """
        cv, groups, rows = self.cv, params.get("groups"), np.arange(n_rows)
        if is_count(cv):
            rows, kind = rows if used is None else used, KFold
            if groups is not None:
                groups = group_codes(group_codes(groups, n_rows)[rows], len(rows))
                kind = GroupKFold
            most = len(rows) if groups is None else groups.max() + 1
            n_folds = int(cv or min(_FOLDS, most))
            cv = kind(n_folds, shuffle=True, random_state=self.seed)
            X, y, params, used = rows, None, {"groups": groups}, None
        elif not hasattr(cv, "split"):
            if groups is not None:
                warnings.warn(
                    "groups is ignored, as cv lists the rows of each split. Pass a "
                    "splitter such as GroupKFold(), or leave groups out.",
                    stacklevel=2,
                )
            cv = check_cv(cv)
        if "groups" in inspect.signature(cv.split).parameters:
            params = {"groups": None} | params
        for split in cv.split(X, y, **params):
            sides = (rows[side] for side in split)
            train, test = (s if used is None else s[np.isin(s, used)] for s in sides)
            yield train, test

    def stratified(
        self, strata: Strata, n_folds: int, n_rounds: int
    ) -> Iterator[Array]:
        """Yield the share of each row's weight that each fold holds out.

        ``n_folds`` and ``n_rounds`` apply if ``cv`` is None; a number gives one round.
        """
        if self.cv is not None:
            n_folds, n_rounds = self.cv, 1
        groups, copies, classes, counts = strata
        # The only group of a class cannot be predicted from the others.
        rng, is_held_out = make_generator(self.seed), counts[classes] > 1
        for _ in range(n_rounds):
            # Shuffle each stratum, and assign its copies to the folds in turn.
            order = np.lexsort([rng.random(len(classes)), classes])
            ends = np.empty(len(classes), int)
            ends[order] = np.cumsum(copies[order])
            for fold in range(n_folds):
                count = (ends + fold) // n_folds - (ends - copies + fold) // n_folds
                yield (count / copies * is_held_out)[groups]
