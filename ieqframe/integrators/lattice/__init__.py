"""Sums over a lattice's momenta.

`legs` finds the combination of momenta on which each factor depends. `elimination` then takes the loops of a
nested sum one at a time, each as the correlation of two factors, which the `node` does by Fourier transforms.
An endless sum over `frequencies` is taken between them, on their `spectra`.
"""
