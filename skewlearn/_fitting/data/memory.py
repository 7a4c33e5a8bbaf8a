"""Refuse a fit early if its matrices would not fit in memory."""

# The limit in bytes for one matrix. The solver keeps several copies of its largest.
_LARGEST_MATRIX = 2**30
LARGEST_ORDER = int((_LARGEST_MATRIX / 8) ** 0.5)


def check_memory(order: int, request: str) -> None:
    """Raise ValueError if a square matrix of this order is beyond the limit."""
    if order > LARGEST_ORDER:
        raise ValueError(
            f"{request} needs matrices of {8 * order**2 / 2**30:,.1f} GiB of memory "
            f"each. The limit is {_LARGEST_MATRIX // 2**30} GiB, which is "
            f"{LARGEST_ORDER:,} rows and columns. Use fewer columns: select some, or "
            "reduce them by PCA. A mixture can also do with fewer components."
        )
