"""Grids that were made at one set of parameters, carried to another."""

import numpy as np

from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import InputError


def layout(space: StateSpace) -> list[tuple[str, slice, bool]]:
    """What two spaces must share for a state of one to be a state of the other."""
    return [(unknown.name, part, unknown in space.structure.shifts) for unknown, part in space.slices.items()]


def carried(space: StateSpace, structure: Structure) -> StateSpace | None:
    """The same grids, stretched where a domain's ends have moved; None if the equations have another form.

    Raises `InputError` if a grid cannot follow its manifold.
    """
    if len(structure.regions) != len(space.structure.regions):
        return None
    pairs = zip(space.structure.regions, structure.regions, strict=True)
    moved = StateSpace(
        structure, {new: space.grid(old).carried_to(new) for old, new in pairs}, space.is_precise
    )
    return moved if layout(moved) == layout(space) else None


def has_same_breaks(first: StateSpace, other: StateSpace) -> bool:
    """For two first grids: whether carrying one puts its edges where the other has them."""
    try:
        moved = carried(first, other.structure)
    except InputError:
        return False
    if moved is None:
        return False
    pairs = ((moved.grid(region).knots(), other.grid(region).knots()) for region in other.resolutions)
    return all(
        len(one.edges) == len(two.edges) and np.allclose(one.edges, two.edges, 1e-13, 0)
        for one, two in pairs
        if one and two
    )
