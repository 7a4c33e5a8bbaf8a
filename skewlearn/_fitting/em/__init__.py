"""Quick fits of mixtures, by a few regularised EM steps."""
