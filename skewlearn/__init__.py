"""scikit-learn estimators for skewed and heavy-tailed data."""

__version__ = "0.1.0"
