"""Nested integrals by fixed Gauss rules, as products with a few matrices.

The `integrator` takes a nest of integrals as one, and `separation` multiplies out its integrand until only a
few kernels tie the outer variables to the inner ones. Their `matrices` serve every equation that has them,
and a `node` applies them.
"""
