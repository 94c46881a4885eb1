"""Flat space of any dimension, with functions that rotations leave alone.

The `manifold` has `lines` for the length of a vector, and for its cosine with the frequency axis. `products`
writes an expression in lengths and scalar products. `reduction` then turns each integral into one over a
length and as many angles as it needs, of which `spheres` does those that have a closed form.
"""

from ieqframe.manifolds.space.manifold import Space, SpaceLine

__all__ = ["Space", "SpaceLine"]
