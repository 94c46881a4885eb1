"""Which method suits a system, and how it is run."""

from ieqframe.assembly.space import Space
from ieqframe.assembly.structure import Structure
from ieqframe.results.solution import Solution
from ieqframe.studies.collocating import Collocation
from ieqframe.studies.inverse.method import LeastSquares
from ieqframe.studies.inverse.roles import needs_least_squares
from ieqframe.studies.marching import Marching, may_be_causal
from ieqframe.studies.method import Method
from ieqframe.studies.refinement import refine
from ieqframe.studies.spectrum.method import Spectrum
from ieqframe.studies.verdicts import check_bounds


def method_for(structure: Structure) -> type[Method]:
    if any(unknown.eigenvalues for unknown in structure.system.unknowns):
        return Spectrum
    if any(needs_least_squares(block, structure) for block in structure.blocks):
        return LeastSquares
    return Marching if may_be_causal(structure) else Collocation


def answer(method: Method, space: Space) -> Solution:
    """The method's solution, starting from these grids."""
    solution = method.run(space) if isinstance(method, Spectrum | LeastSquares) else refine(method, space)
    check_bounds(solution)
    return solution
