"""One univariate law for each row: the base class, its wrappers and its laws."""
