"""Objectives, and the solvers that climb one from a single start."""
