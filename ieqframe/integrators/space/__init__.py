"""Convolutions of radial functions: ∫dᵈq f(|q|) g(|p − q|), with any polynomial in the products as a factor.

The `integrator` finds the `factors` of such an integrand and the `panels` on which polynomials follow them.
The integrals of these polynomials over all `triangles` of momenta are done once, for the two `halves` of
space. They make a `bilinear` node, whose derivatives are `operators` on one factor each.
Any other integral over a length is left to the line's quadrature.
"""
