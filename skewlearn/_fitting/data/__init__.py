"""The training rows: how they are stored, standardised and checked for ties."""
