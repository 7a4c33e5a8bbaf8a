"""A fitted law, applied to rows whose cells may be levels, missing or censored."""
