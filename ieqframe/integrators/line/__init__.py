"""Adaptive quadrature on the real line, for many external points at once.

The `integrator` uses `shared` panels where it can, and else a rule for each of the `rows`. There an
integrand's `breakpoints` and `diagonals` bound the first `panels`. Those at `singular` points get
`rules` of their own, and `subdivision` splits all until their error is small. Where `fourier` finds many
swings, the integrand is taken apart into `waves` for Filon's rule.
"""
