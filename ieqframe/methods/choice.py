"""Which method suits a system, and how it is run."""

from ieqframe.adaptivity.refinement import refine
from ieqframe.adaptivity.verdicts import check_bounds
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.methods.base import Method
from ieqframe.methods.collocation import Collocation
from ieqframe.methods.eigen.method import Spectrum
from ieqframe.methods.least_squares.method import LeastSquares
from ieqframe.methods.least_squares.roles import needs_least_squares
from ieqframe.methods.marching.method import Marching, may_be_causal
from ieqframe.solution.solution import Solution


def method_for(structure: Structure) -> type[Method]:
    if any(unknown.eigenvalues for unknown in structure.system.unknowns):
        return Spectrum
    if any(needs_least_squares(block, structure) for block in structure.blocks):
        return LeastSquares
    return Marching if may_be_causal(structure) else Collocation


def answer(method: Method, space: StateSpace) -> Solution:
    """The method's solution, starting from these grids."""
    solution = method.run(space) if isinstance(method, Spectrum | LeastSquares) else refine(method, space)
    check_bounds(solution)
    return solution
