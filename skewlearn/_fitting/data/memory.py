"""The limits on columns and classes, beyond which a fit is refused before any work."""

# The limit in bytes for one matrix. The solver keeps several copies of its largest.
_LARGEST_MATRIX = 2**30
LARGEST_ORDER = int((_LARGEST_MATRIX / 8) ** 0.5)
# The limit in bytes for the laws of all folds. A search keeps several copies of them.
_LARGEST_SEARCH = 3 * 2**30
# Pooled classes are the covariates of one regression, whose time grows with the cube
# of their number. A search scores each held-out row under every class. Classes that are
# fitted separately cost only their sum.
MOST_POOLED_CLASSES, MOST_CLASSES, MOST_SEPARATE_CLASSES = 5000, 10_000, 100_000
# SkewRegressorCV's default centre needs no matrix of columns × columns.
_MOST_COLUMNS = 100_000


def check_memory(order: int, request: str) -> None:
    """Raise ValueError if a square matrix of this order is beyond the limit."""
    if order > LARGEST_ORDER:
        raise ValueError(
            f"{request} needs matrices of {8 * order**2 / 2**30:,.1f} GiB of memory "
            f"each. The limit is {_LARGEST_MATRIX // 2**30} GiB, which is "
            f"{LARGEST_ORDER:,} rows and columns. Use fewer columns: select some, or "
            "reduce them by PCA. A mixture can also do with fewer components."
        )


def check_columns(count: int) -> None:
    """Raise ValueError if there are more columns than the default centre takes."""
    if count > _MOST_COLUMNS:
        raise ValueError(
            f"X has {count:,} columns, and the limit is {_MOST_COLUMNS:,}. Select "
            "some, reduce them by PCA, or pass an estimator that suits wide tables."
        )


def check_classes(count: int, most: int) -> None:
    """Raise ValueError if there are more than ``most`` classes."""
    if count > most:
        raise ValueError(
            f"y has {count:,} classes, and the limit is {most:,}. If y is an ID, pass "
            "the column of classes instead; if it is a quantity, use a regressor. "
            "Otherwise, merge or drop the rare classes. SkewDiscriminantCV takes "
            f"{MOST_CLASSES:,} classes, and SkewDiscriminant(pooled=False) "
            f"{MOST_SEPARATE_CLASSES:,}."
        )


def check_search(n_folds: int, n_classes: int, dim: int, n_levels: int) -> None:
    """Raise ValueError if the class laws of all folds together are beyond the limit."""
    if (size := 8 * n_folds * n_classes * (dim**2 + n_levels)) > _LARGEST_SEARCH:
        cause, remedy = f"{dim:,} columns", "select columns, or reduce them by PCA"
        if n_levels > dim**2:
            cause, remedy = f"{n_levels:,} levels", "drop the columns that are IDs"
        raise ValueError(
            f"The laws of {n_classes:,} classes with {cause} need {size / 2**30:,.1f} "
            f"GiB of memory in {n_folds:,} folds. The limit is "
            f"{_LARGEST_SEARCH // 2**30} GiB. Use fewer folds or classes, or {remedy}."
        )
