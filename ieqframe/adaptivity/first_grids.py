"""The first grids of a solve, with the break points that the equations show."""

from dataclasses import replace

import numpy as np
import sympy

from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.manifolds.interval.mesh import ORDER, Mesh
from ieqframe.symbolic.domain import Variable, free_variables
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import inner_switches, landmarks
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_MOST_BREAKS = 60


def first_space(structure: Structure, tolerance: float) -> StateSpace:
    """Meshes that have an edge wherever the equations say that the solution may break."""
    axes = max(sum(isinstance(d, Interval) for d in unknown.domains) for unknown in structure.system.unknowns)
    order = min(ORDER if tolerance < 1e-7 else 12, {2: 12, 3: 8}.get(axes, ORDER if axes < 2 else 4))
    resolutions = {
        region: replace(_hinted_mesh(structure, region), order=order).resolution
        if isinstance(region, Interval)
        else 0
        for region in structure.regions
    }
    space = StateSpace(structure, resolutions)
    # A break in an unknown makes more of them, through integrals and shifted arguments.
    for generation in range(2 if axes else 0):
        for region in structure.regions:
            if isinstance(region, Interval):
                space = _with_breaks(space, region, inherited=generation > 0)
    for region in structure.regions:
        if isinstance(region, Interval) and not region.is_bounded:
            space = _reaching(space, region)
    return space


def _reaching(space: StateSpace, region: Interval) -> StateSpace:
    """An infinite range has no scale of its own, so take it from the known terms of the equations."""
    terms = [
        (variable, term)
        for variable, residual in _ranging(space.structure, region)
        for product in sympy.Add.make_args(residual)
        for term in [sympy.Mul(*(f for f in sympy.Mul.make_args(product) if not f.has(Stored, Integral)))]
        if free_variables(term) == {variable}
    ]
    for _ in range(8 if terms else 0):
        grid, lowering = space.grid(region), Lowering(space, np.zeros(space.size), 1e-6)
        values = [lowering.value(term, Frame.of([variable], grid.nodes)) for variable, term in terms]
        functions = [
            (str(i), v[:, None] / grid.typical(v))
            for i, v in enumerate(values)
            if np.isfinite(v).all() and grid.typical(v)
        ]
        if not functions or (resolution := grid.refined(functions, 1e-3)) is None:
            break
        mesh, edges = Mesh.from_resolution(space.resolutions[region]), Mesh.from_resolution(resolution).edges
        if len(edges) == len(mesh.edges) or len(edges) > 30:
            break
        space = space.at({region: replace(mesh, edges=edges).resolution})
    return space


def _hinted_mesh(structure: Structure, region: Interval) -> Mesh:
    members = [d for d in structure.domains if isinstance(d, Interval) and d.region == region]
    parts = [v.domain for v, _ in _ranging(structure, region) if isinstance(v.domain, Interval)]
    breaks = {point for domain in members + parts for point in (*domain.breaks, domain.lower, domain.upper)}
    return Mesh.first(region.lower, region.upper, sorted(breaks), any(d.scale == "log" for d in members))


def _ranging(structure: Structure, region: Interval) -> list[tuple[Variable, Expr]]:
    """The equations that are imposed on a region, each with its variable there."""
    blocks = (block for block in structure.blocks if block.equation.rows is None)
    return [
        (p[0], block.residual)
        for block in blocks
        for p in block.points
        if structure.host(p[0]).region == region
    ]


def _with_breaks(space: StateSpace, region: Interval, inherited: bool) -> StateSpace:
    mesh = Mesh.from_resolution(space.resolutions[region])
    lowering = Lowering(space, np.zeros(space.size), 1e-6)
    found = []
    for variable, residual in _ranging(space.structure, region):
        marks = landmarks(residual, variable)

        def is_fixed(*places: Expr, own: Variable = variable) -> bool:
            together = sympy.Tuple(*places)
            return not (free_variables(together) - {own} or unknowns_in(together) or together.has(Integral))

        kinks = marks.kinks + (_inherited_kinks(space, residual, variable) if inherited else [])
        fixed = replace(
            marks,
            kinks=[place for place in [*kinks, *(s.place for s in marks.singularities)] if is_fixed(place)],
            singularities=[],
            peaks=[peak for peak in marks.peaks if is_fixed(*peak) and not inherited],
            curves={curve: False for curve in marks.curves if is_fixed(curve)},
            moving=[],
            reads=[read for read in marks.reads if read[2] and is_fixed(*read[2]) and mesh.count < 12],
        )
        ends = mesh.edges[np.isfinite(mesh.edges)][[0, -1]] + np.where(
            mesh.is_infinite[[0, -1]], [-1e6, 1e6], 0
        )
        with np.errstate(all="ignore"):
            found += (
                breakpoints(lowering, fixed, variable, Frame(), ends[:1], ends[1:]).edges[0, 1:-1].tolist()
            )
    for point in sorted(found)[:_MOST_BREAKS]:
        if np.abs(mesh.edges - point).min() > 1e-11 * max(abs(point), 0 if mesh.logarithmic else mesh.extent):
            mesh = mesh.with_edges([point])
    return space.at({region: mesh.resolution})


def _inherited_kinks(space: StateSpace, residual: Expr, variable: Variable) -> list[Expr]:
    """Where a moving limit, or a kink of a kernel, passes a break of the unknown under the integral."""
    switches = []
    for integral in find(residual, Integral):
        reads = [read for read in find(integral.body, Stored) if read.arguments == integral.variables]
        grids = [space.grids[read.function][0] for read in reads]
        meshes = [grid.mesh for grid in grids if isinstance(grid, PanelGrid)]
        known = [
            sympy.Float(e)
            for m in meshes
            if m.count < 8 and not m.logarithmic and not m.is_infinite.any()
            for e in m.edges[1:-1]
        ]
        switches += inner_switches(integral, tuple(known)) if known else []
    return landmarks(
        sympy.Tuple(*(sympy.Lt(switch, 0, evaluate=False) for switch in switches)), variable
    ).kinks
