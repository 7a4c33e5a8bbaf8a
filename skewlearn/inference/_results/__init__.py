"""What inference returns: labelled estimates, and how they print."""
