"""Standardising, starts, the likelihood as a sum over blocks, and the solvers."""
