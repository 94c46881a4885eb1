"""The momenta of a box, within a spherical cutoff."""

from ieqframe.manifolds.torus.grid import TorusGrid
from ieqframe.manifolds.torus.manifold import Torus

__all__ = ["Torus", "TorusGrid"]
