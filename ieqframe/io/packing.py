"""A solution as two JSON documents and some real arrays, and back."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import InputError
from ieqframe.io.definition import describe, describe_domain, restore, restore_domain
from ieqframe.io.origin import SavedModel, name_of, source_of
from ieqframe.io.schema import Definition, ModelRecord, Record, StepRecord
from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.solution.contents import outputs_of
from ieqframe.solution.derivatives import derivatives_of
from ieqframe.solution.solution import Solution
from ieqframe.solvers.history import Step
from ieqframe.symbolic.unknowns import Unknown


def pack(solution: Solution) -> tuple[str, str, dict[str, Array]]:
    """Arrays are numbered by unknown, and lie along its grids: they do not depend on the state's layout."""
    space, model, arrays = solution.space, solution.model, {}
    for place, unknown in enumerate(solution.system.unknowns):
        values = np.array([space.values(unknown, state) for state in solution.states])
        arrays[f"real{place}"] = values.real
        if unknown.complex:
            arrays[f"imaginary{place}"] = values.imag
        for axis, grid in enumerate(space.grids[unknown]):
            arrays[f"nodes{place}_{axis}"] = np.asarray(grid.nodes, dtype=float)
    record = Record(
        status=solution.status,
        message=solution.message,
        notes=list(solution.notes),
        tolerance=solution.tolerance,
        error=solution.error,
        residual=solution.residual,
        outputs=outputs_of(solution),
        errors=dict(solution.errors),
        history=[StepRecord(**vars(step)) for step in solution.history],
        model=model
        and ModelRecord(name=name_of(model), source=source_of(model), parameters=model.parameters),
        resolutions=[
            (describe_domain(region), _resolution(space, region)) for region in space.structure.regions
        ],
        derivatives=derivatives_of(solution),
    )
    return describe(solution.system, space.structure).as_text(), record.as_text(), arrays


def _resolution(space: StateSpace, region: Manifold) -> Resolution:
    """As the grids spell it out, since what a bare level means may change between releases."""
    first, *others = (space.grid(d).resolution for d in space.structure.domains if d.region == region)
    return first if all(other == first for other in others) else space.resolutions.get(region, 0)


def unpack(definition: str, record_text: str, arrays: Mapping[str, Array]) -> Solution:
    described, record = Definition.from_text(definition), Record.from_text(record_text)
    structure = restore(described)
    system = structure.system
    regions = [(restore_domain(entry), resolution) for entry, resolution in record.resolutions]
    space = StateSpace(structure, {r.region: value for r, value in regions if isinstance(r, Manifold)})
    places = {entry.name: place for place, entry in reversed(list(enumerate(described.unknowns)))}
    values = {unknown: _values(space, unknown, places[unknown.name], arrays) for unknown in system.unknowns}

    def of_state(index: int, unknown: Unknown) -> Array:
        return np.asarray(values[unknown][index])

    return Solution(
        space=space,
        states=tuple(space.state(partial(of_state, index)) for index in range(len(arrays["real0"]))),
        tolerance=record.tolerance,
        status=record.status,
        message=record.message,
        errors=record.errors,
        error=record.error,
        residual=record.residual,
        history=tuple(Step(**step.model_dump()) for step in record.history),
        notes=tuple(record.notes),
        model=SavedModel(record=record.model.model_dump(), saved_system=system) if record.model else None,
        known_outputs=record.outputs,
        _known_derivatives=record.derivatives,
    )


def _values(space: StateSpace, unknown: Unknown, place: int, arrays: Mapping[str, Array]) -> Array:
    values = arrays[f"real{place}"] + (1j * arrays[f"imaginary{place}"] if unknown.complex else 0)
    for axis, grid in enumerate(space.grids[unknown]):
        order = _matching(arrays[f"nodes{place}_{axis}"], grid.nodes)
        if order is None:
            raise InputError(
                f"It holds '{unknown.name}' at other nodes than its manifold now gives. "
                "Open it with the release that wrote it, or read its tables with xarray."
            )
        values = values.take(order, axis=axis + 1)
    return np.asarray(values.reshape(-1, *space.shape(unknown)))


def _matching(saved: Array, nodes: Array) -> Indices | None:
    """For each node, the saved one that it is; None if they are not the same points."""
    if saved.shape != nodes.shape:
        return None
    floor = 1e-14 * float(np.median(np.abs(nodes)))
    order = np.arange(len(nodes))
    if not np.allclose(saved, nodes, rtol=1e-11, atol=floor):
        from scipy.spatial import KDTree

        order = KDTree(saved).query(nodes)[1]
    is_match = len(np.unique(order)) == len(order) and np.allclose(saved[order], nodes, 1e-11, floor)
    return order if is_match else None
