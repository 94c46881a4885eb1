"""Adaptive quadrature on the real line, for many external points at once.

An integrand's `breakpoints` bound the first `panels`. Those at `singular` points get Gauss–Jacobi rules, and
the `integrator` splits all until their error is small.
"""
