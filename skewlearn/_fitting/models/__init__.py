"""What each model has of its own: starts, an objective, remedies and units."""
