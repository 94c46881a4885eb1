"""Which method suits a system."""

from ieqframe.assembly.structure import Structure
from ieqframe.methods.base import Method
from ieqframe.methods.collocation import Collocation
from ieqframe.methods.eigen.coupled import CoupledSpectrum
from ieqframe.methods.eigen.method import Spectrum
from ieqframe.methods.eigen.stages import Stages
from ieqframe.methods.least_squares.roles import needs_least_squares
from ieqframe.methods.least_squares.weighted import WeightedLeastSquares
from ieqframe.methods.marching.method import Marching, may_be_causal
from ieqframe.methods.overdetermined import Overdetermined


def method_for(structure: Structure) -> type[Method]:
    if any(unknown.eigenvalues for unknown in structure.system.unknowns):
        return Spectrum if Stages(structure).is_plain else CoupledSpectrum
    if any(needs_least_squares(block, structure) for block in structure.blocks):
        return WeightedLeastSquares
    if structure.surplus:
        return Overdetermined
    return Marching if may_be_causal(structure) else Collocation
