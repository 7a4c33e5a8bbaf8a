"""SkewDiscriminant, the papers' maximum-likelihood classifier."""
