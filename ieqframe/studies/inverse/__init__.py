"""Least squares: equations of the first kind, well-posed or not, and equations fitted to rows of data."""
