"""The first grids of a solve, with the break points that the equations show."""

from dataclasses import replace

import numpy as np
import sympy

from ieqframe import limits
from ieqframe.adaptivity.audit.probes import Breaks
from ieqframe.adaptivity.centres import with_centres
from ieqframe.adaptivity.delays import with_delayed_breaks
from ieqframe.adaptivity.grading import with_known_features, with_layers
from ieqframe.adaptivity.lengths import unit_of_length
from ieqframe.arrays import Array
from ieqframe.assembly import joints
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.symbolic.domain import Variable, ends, free_variables, is_endless, is_unbounded
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import inner_switches, landmarks
from ieqframe.symbolic.numerical import NumericalFunction
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_FEW, _LOOSE = 8, 1e-6
"""So many nodes may be enough for an axis, down to this tolerance."""


def first_space(structure: Structure, tolerance: float) -> StateSpace:
    """Grids that have an edge wherever the equations say that the solution may break."""
    axes = max(sum(bool(domain.limits) for domain in u.domains) for u in structure.system.unknowns)

    def first(region: Manifold) -> Resolution:
        parts = [v.domain for v, _ in _ranging(structure, region) if v.domain is not None]
        members = [domain for domain in structure.domains if domain.region == region]
        return region.first_resolution(tolerance, axes, [*members, *parts])

    space = StateSpace(structure, {region: first(region) for region in structure.regions})
    lines = [region for region in structure.regions if region.limits]
    for region in filter(is_unbounded, lines):
        space = _with_unit(space, region)
    for region in lines:
        if (places := structure.breaks(region)) and (knots := space.grid(region).knots()):
            space = _with_edges(space, region, joints.with_breaks(knots.edges, places))
    # A break in an unknown makes more of them, through integrals and shifted arguments.
    for inherited in (False, True) if axes else ():
        for region in lines:
            space = _with_breaks(space, region, inherited)
    for region in lines:
        space = with_delayed_breaks(space, region)
    for region in filter(is_unbounded, lines):
        space = _reaching(space, region)
    for region in filter(is_endless, structure.regions):
        space = with_centres(space, region, _ranging(structure, region))
    space = with_known_features(space)
    if axes == 2 and tolerance >= _LOOSE and _has_double_integral(structure):
        space = _sparing(space)
    return with_layers(space, np.zeros(space.size)) if structure.is_linear else space


def breaks_of(space: StateSpace) -> dict[Manifold, Breaks]:
    """Those of each line that can be cut."""
    regions = (region for region in space.resolutions if space.grid(region).knots())
    return {region: _breaks(space, region, inherited=False) for region in regions}


def _has_double_integral(structure: Structure) -> bool:
    outer = (part for block in structure.blocks for part in find(block.residual, Integral))
    return any(
        inner.limits and unknowns_in(inner) for o in outer if o.limits for inner in find(o.body, Integral)
    )


def _sparing(space: StateSpace) -> StateSpace:
    """A kernel costs the square of the values, and an axis of one panel is often an angle that needs few."""
    for region in space.resolutions:
        grid = space.grid(region)
        if grid.is_adaptive and (knots := grid.knots()) and len(knots.edges) == 2 and knots.order > _FEW:
            space = space.at({region: grid.with_edges(knots.edges, _FEW)})
    return space


def _with_unit(space: StateSpace, region: Manifold) -> StateSpace:
    centre = next(filter(np.isfinite, ends(region)), 0.0)
    lowering = Lowering(space, np.zeros(space.size), 1e-6)
    length = unit_of_length(lowering, _ranging(space.structure, region), centre)
    resolution = None if length == 1 else space.grid(region).with_unit(length)
    return space if resolution is None else space.at({region: resolution})


def _with_edges(space: StateSpace, region: Manifold, edges: Array) -> StateSpace:
    resolution = space.grid(region).with_edges(edges)
    return space if resolution is None else space.at({region: resolution})


def _reaching(space: StateSpace, region: Manifold) -> StateSpace:
    """The finite panels of an infinite range must reach as far as the known terms of the equations vary."""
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
        sizes = [grid.typical(v) if np.isfinite(v).all() else 0 for v in values]
        functions = [(str(i), values[i][:, None] / size) for i, size in enumerate(sizes) if size]
        if not functions or (resolution := grid.refined(functions, 1e-3)) is None:
            break
        old, new = grid.knots(), region.discretise(resolution).knots()
        if not (old and new and len(old.edges) != len(new.edges) <= 30):
            break
        space = _with_edges(space, region, new.edges)
    return space


def _ranging(structure: Structure, region: Manifold) -> list[tuple[Variable, Expr]]:
    """The equations that are imposed on a region, each with its variable there."""
    blocks = (block for block in structure.blocks if block.equation.rows is None)
    ranging = ((point[0], block.residual) for block in blocks for point in block.points)
    return [pair for pair in ranging if structure.host(pair[0]).region == region]


def _with_breaks(space: StateSpace, region: Manifold, inherited: bool) -> StateSpace:
    if (knots := space.grid(region).knots()) is None:
        return space
    for point in _breaks(space, region, inherited).places[: limits.FIRST_BREAKS]:
        gap = 1e-11 * max(abs(point), 0 if knots.logarithmic else 1e-4 * knots.extent)
        if np.abs(knots.edges - point).min() > gap:
            knots = replace(knots, edges=np.union1d(knots.edges, [point]))
    return _with_edges(space, region, knots.edges)


def _breaks(space: StateSpace, region: Manifold, inherited: bool) -> Breaks:
    knots, lowering = space.grid(region).knots(), Lowering(space, np.zeros(space.size), 1e-6)
    assert knots is not None
    found, ulps = [*space.structure.breaks(region), *filter(np.isfinite, ends(region))], 1.0
    for variable, residual in _ranging(space.structure, region):
        marks = landmarks(residual, variable)
        found += [end for end in ends(variable.domain) if knots.edges[0] < end < knots.edges[-1]]

        def is_fixed(*places: Expr, own: Variable = variable) -> bool:
            together = sympy.Tuple(*places)
            return not (free_variables(together) - {own} or unknowns_in(together) or together.has(Integral))

        kinks = marks.kinks + (_inherited_kinks(space, residual, variable) if inherited else [])
        fixed = replace(
            marks,
            kinks=[place for place in [*kinks, *(s.place for s in marks.singularities)] if is_fixed(place)],
            singularities=[],
            curves={curve: False for curve in marks.curves if is_fixed(curve)},
            moving=[],
            reads=[
                (function.outline if isinstance(function, NumericalFunction) else function, axis, line)
                for function, axis, line in marks.reads
                if line and is_fixed(*line) and len(knots.edges) < 13
            ],
        )
        lower, upper = knots.edges[[0, -1], None]
        with np.errstate(all="ignore"):
            points = breakpoints(lowering, fixed, variable, Frame(), lower, upper)
        edges, ulps = np.unique(points.edges), max(ulps, points.ulps[0])
        # Toward infinity the last finite edge is only where the tail begins.
        found += edges[1 + np.isinf(edges[0]) : len(edges) - 1 - np.isinf(edges[-1])].tolist()
    return Breaks(np.unique(found), ulps)


def _inherited_kinks(space: StateSpace, residual: Expr, variable: Variable) -> list[Expr]:
    """Where a moving limit, or a kink of a kernel, passes a break of the unknown under the integral."""
    switches = []
    for integral in find(residual, Integral):
        reads = [read for read in find(integral.body, Stored) if read.arguments == integral.variables]
        grids = (knots for read in reads if (knots := space.grids[read.function][0].knots()))
        plain = (k for k in grids if len(k.edges) < 9 and not k.logarithmic and np.isfinite(k.edges).all())
        known = [sympy.Float(edge) for knots in plain for edge in knots.edges[1:-1]]
        switches += inner_switches(integral, tuple(known)) if known else []
    conditions = (sympy.Lt(switch, 0, evaluate=False) for switch in switches)
    return landmarks(sympy.Tuple(*conditions), variable).kinks
