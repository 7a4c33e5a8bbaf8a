"""SkewOutlierDetector."""
