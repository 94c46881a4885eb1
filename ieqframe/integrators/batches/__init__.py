"""Sums and integrals of functions that have further variables, such as a momentum and a time.

A sum over momenta is done once for each `distinct` value of the other variables, and `order` moves it inside
any integral that stands in its way. An integral on a `line` takes one rule for all momenta. Either needs its
integrand at every point for every momentum: `tables` separates the two, and the `node` works in blocks.
"""
