"""Adaptive quadrature on the real line, for many external points at once."""
