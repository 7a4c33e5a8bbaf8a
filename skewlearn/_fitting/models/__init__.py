"""The parts that differ between models: starts, an objective, remedies and units."""
