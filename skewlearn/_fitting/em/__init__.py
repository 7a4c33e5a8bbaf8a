"""Quick fits of normal or Student mixtures, by a few regularised EM steps."""
