"""SkewRegressorCV."""
