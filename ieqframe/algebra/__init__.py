"""Tensors and Euclidean Dirac matrices, and their reduction to scalar equations.

`elements` makes a `Tensor`: a sum of `covariants` in a normal form, with `polynomials` as coefficients.
Its `signature` checks the indices. `operations` and `projection` turn it into SymPy expressions in `dot`.

SymPy's own tensors know no γ₅, and its Dirac matrices belong to Minkowski space.
"""

from ieqframe.algebra.elements import (
    delta,
    epsilon,
    gamma,
    gamma5,
    indices,
    longitudinal,
    slash,
    transverse,
    vector,
)
from ieqframe.algebra.operations import contract, integral, inverse, trace
from ieqframe.algebra.projection import coefficients, project
from ieqframe.algebra.tensor import Tensor

__all__ = [
    "Tensor",
    "coefficients",
    "contract",
    "delta",
    "epsilon",
    "gamma",
    "gamma5",
    "indices",
    "integral",
    "inverse",
    "longitudinal",
    "project",
    "slash",
    "trace",
    "transverse",
    "vector",
]
