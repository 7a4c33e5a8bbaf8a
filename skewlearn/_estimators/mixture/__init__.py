"""SkewMixture."""
