"""Standard errors from the information matrix, and what rests on them."""
