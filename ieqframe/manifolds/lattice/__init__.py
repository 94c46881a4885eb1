"""The momenta of a periodic lattice. Its `zone` numbers them, and its `grid` sorts them into classes."""

from ieqframe.manifolds.lattice.grid import LatticeGrid
from ieqframe.manifolds.lattice.manifold import Lattice

__all__ = ["Lattice", "LatticeGrid"]
