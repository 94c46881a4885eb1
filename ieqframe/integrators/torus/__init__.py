"""Sums over a torus's momenta.

The `integrator` imposes equations on classes of momenta. For each sum, `summation` asks `analysis` whether
the integrand splits, and builds a `convolution` if it does and a `direct` sum if not.
"""
