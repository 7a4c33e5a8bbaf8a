"""The search for the maximum of the likelihood, which all models share."""
