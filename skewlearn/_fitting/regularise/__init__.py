"""Choose a table's warp and its shrinkage, under a moment fit."""
