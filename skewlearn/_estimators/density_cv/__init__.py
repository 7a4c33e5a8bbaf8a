"""The density of a whole frame: its mixture, its margins, and its draws."""
