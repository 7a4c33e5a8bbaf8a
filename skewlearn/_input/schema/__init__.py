"""The only code that looks at the dtypes of X, or decides what a column is."""
