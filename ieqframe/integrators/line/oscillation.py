"""Kernels that swing faster than a grid can follow. They have modes that the grid does not hold."""

from collections.abc import Sequence

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.assembly.scales import typical_sizes
from ieqframe.integrators.line.panels import Rule
from ieqframe.integrators.line.subdivision import Round
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.grading import panel_of

_SWINGS_PER_NODE = 0.37
"""A panel cannot hold a function with more points of inflection. A single peak has fewer."""

_FAINTEST = 1e-5
"""Relative to the largest values. A weaker ripple may be noise."""

_STEP = 1e-4


def oscillates(assembler: Assembler, edges: Array, rounds: Sequence[Round]) -> bool:
    """Whether the kernel does, in any panel between a row's edges. The rounds hold the parts of those.

    The kernel is what a constant change of the unknowns does to the integrand. Their wiggles do not count.
    """
    if not any(
        np.bincount(own.rule.panels.row, _inflections(own.rule, own.values)).max() > 3 for own in rounds
    ):
        return False
    space, state, swings = assembler.space, assembler.state, np.zeros(edges.shape)
    sizes = typical_sizes(space, state)
    change = space.state(
        lambda unknown: np.full(space.shape(unknown), _STEP * sizes[unknown] * bool(unknown.domains))
    )
    for own in rounds:
        kernel = assembler.evaluate(own.node, state + change).reshape(own.values.shape) - own.values
        panels = own.rule.panels
        first = panel_of(edges, panels.row, panels.anchor + (panels.near + panels.far) / 2)
        np.add.at(swings, (panels.row, first), own.kept * _inflections(own.rule, kernel))
    return bool(swings.max() > _SWINGS_PER_NODE * (rounds[0].values.shape[1] - 2))


def _inflections(rule: Rule, values: Array) -> Array:
    """How often the curvature changes its sign in each plain panel."""
    inner = np.nan_to_num(values[:, 1:-1], posinf=0.0, neginf=0.0)
    bends = np.diff(np.diff(inner) / np.diff(polynomials.gauss(inner.shape[1])[0]))
    is_strong = np.abs(bends) > _FAINTEST * np.abs(inner).max()
    parts = (bends.real, bends.imag) if np.iscomplexobj(bends) else (bends,)
    turns = (np.signbit(part[:, 1:]) != np.signbit(part[:, :-1]) for part in parts)
    counts = np.max([(own & (is_strong[:, 1:] | is_strong[:, :-1])).sum(axis=1) for own in turns], axis=0)
    return np.where((rule.panels.power == 0) & ~rule.panels.pole, counts, 0)
