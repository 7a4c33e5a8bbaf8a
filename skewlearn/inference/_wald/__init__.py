"""Standard errors from the information matrix, and the results that use them."""
