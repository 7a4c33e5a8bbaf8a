"""Any fitted law, applied to rows whose cells may be missing or censored."""
