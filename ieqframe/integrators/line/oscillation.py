"""Kernels that swing faster than a grid can follow. They have modes that the grid does not hold."""

from collections.abc import Sequence

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.assembly.scales import typical_sizes
from ieqframe.integrators.line.rules import Rule
from ieqframe.integrators.line.subdivision import Round
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.grading import panel_of

SWINGS_PER_NODE = 0.37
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
    changed, swings = assembler.state + constant_change(assembler), np.zeros(edges.shape)
    for own in rounds:
        kernel = assembler.evaluate(own.node, changed).reshape(own.values.shape) - own.values
        panels = own.rule.panels
        first = panel_of(edges, panels.row, panels.anchor + (panels.near + panels.far) / 2)
        np.add.at(swings, (panels.row, first), own.kept * _inflections(own.rule, kernel))
    return bool(swings.max() > SWINGS_PER_NODE * (rounds[0].values.shape[1] - 2))


def constant_change(assembler: Assembler) -> Array:
    """A small one of every unknown function."""
    space, sizes = assembler.space, typical_sizes(assembler.space, assembler.state)
    return space.state(lambda own: np.full(space.shape(own), _STEP * sizes[own] * bool(own.domains)))


def inflections(values: Array) -> Array:
    """How often the curvature changes its sign in each line of values at Gauss points."""
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    bends = np.diff(np.diff(values) / np.diff(polynomials.gauss(values.shape[1])[0]))
    is_strong = np.abs(bends) > _FAINTEST * np.abs(values).max(initial=0)
    parts = (bends.real, bends.imag) if np.iscomplexobj(bends) else (bends,)
    turns = (np.signbit(part[:, 1:]) != np.signbit(part[:, :-1]) for part in parts)
    counts = [(own & (is_strong[:, 1:] | is_strong[:, :-1])).sum(axis=1) for own in turns]
    return np.asarray(np.max(counts, axis=0))


def _inflections(rule: Rule, values: Array) -> Array:
    """In plain panels."""
    return np.where((rule.panels.power == 0) & ~rule.panels.pole, inflections(values[:, 1:-1]), 0)
