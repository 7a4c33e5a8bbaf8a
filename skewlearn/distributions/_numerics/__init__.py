"""The quadrature, root finding and sampling behind the laws' methods."""
