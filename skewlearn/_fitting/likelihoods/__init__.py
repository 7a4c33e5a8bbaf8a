"""The one likelihood, and the objectives that map their own variables onto it."""
