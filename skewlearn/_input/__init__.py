"""From what the caller passes to checked options and rows."""
