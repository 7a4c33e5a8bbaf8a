"""Give a mixture's columns the ties and the shapes of the data."""
