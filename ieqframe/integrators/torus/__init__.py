"""Sums over a torus's momenta: by convolution where the integrand splits, and directly where it does not."""

from typing import TYPE_CHECKING

from ieqframe.assembly.integrator import Strategy, strategy_for
from ieqframe.manifolds.torus import TorusGrid

if TYPE_CHECKING:
    from ieqframe.assembly.lowering import Lowering


@strategy_for.register(TorusGrid)
def _on_a_torus(grid: TorusGrid, lowering: "Lowering") -> Strategy:
    from ieqframe.integrators.torus.integrator import TorusStrategy

    return TorusStrategy(grid, lowering)
