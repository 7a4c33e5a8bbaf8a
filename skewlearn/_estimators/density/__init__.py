"""The four density estimators."""
