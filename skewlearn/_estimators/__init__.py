"""The estimators: each validates, calls the fitting layer, and stores the result."""
