"""The rows of a fit: where they are kept, and the coordinates they are seen in."""
