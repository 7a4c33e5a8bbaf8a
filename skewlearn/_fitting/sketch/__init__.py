"""Quick elliptical fits by reweighted moments, which choose how to regularise."""
