"""Choose a table's warp and its shrinkage, under an EM fit."""
