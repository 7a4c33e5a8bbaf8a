"""Plausible values for missing and censored cells, from which a search can start."""
