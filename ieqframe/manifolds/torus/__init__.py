"""The momenta of a `box` within a cutoff. A `partition` sorts its `lattice` into the classes of a `grid`."""

from ieqframe.manifolds.torus.grid import TorusGrid
from ieqframe.manifolds.torus.manifold import Torus

__all__ = ["Torus", "TorusGrid"]
