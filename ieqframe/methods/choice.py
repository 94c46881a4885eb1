"""Which method suits a system."""

from ieqframe.assembly.structure import Structure
from ieqframe.methods.base import Method
from ieqframe.methods.collocation import Collocation
from ieqframe.methods.least_squares.roles import needs_least_squares
from ieqframe.methods.marching.method import Marching, may_be_causal


def method_for(structure: Structure, is_weighted: bool = False) -> type[Method]:
    """A fit whose equations are weighted already says so.

    The rarer methods are imported when chosen, which takes as long as solving on a few small grids.
    """
    if any(unknown.eigenvalues for unknown in structure.system.unknowns):
        from ieqframe.methods.eigen.coupled import CoupledSpectrum
        from ieqframe.methods.eigen.method import Spectrum
        from ieqframe.methods.eigen.stages import Stages

        return Spectrum if Stages(structure).is_plain else CoupledSpectrum
    if any(needs_least_squares(block, structure) for block in structure.blocks):
        from ieqframe.methods.least_squares.method import LeastSquares
        from ieqframe.methods.least_squares.weighted import WeightedLeastSquares

        return LeastSquares if is_weighted else WeightedLeastSquares
    if structure.surplus:
        from ieqframe.methods.overdetermined import Overdetermined

        return Overdetermined
    return Marching if may_be_causal(structure) else Collocation
