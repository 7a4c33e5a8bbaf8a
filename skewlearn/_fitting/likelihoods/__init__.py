"""The likelihood that all models share, and each model's objective built on it."""
