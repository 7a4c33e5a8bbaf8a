"""SkewDiscriminantCV, and the search by which it chooses its options."""
