"""Laws that are built from others: marginal, conditional, warped and mixed."""
