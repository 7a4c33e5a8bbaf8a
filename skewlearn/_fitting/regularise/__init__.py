"""Choose a table's warp and its amount of shrinkage, by means of an EM fit."""
