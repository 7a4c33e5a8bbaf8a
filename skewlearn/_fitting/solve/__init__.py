"""Objectives, and the solvers that maximise one from a single start."""
