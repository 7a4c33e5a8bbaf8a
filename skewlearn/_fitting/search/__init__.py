"""The one search that fits every model."""
