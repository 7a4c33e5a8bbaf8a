"""SkewRegressor."""
