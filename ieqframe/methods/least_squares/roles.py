"""Which equations are fitted and which hold exactly, and which unknowns only a penalty can pin down."""

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block, Structure
from ieqframe.errors import InputError
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.symbolic.domain import Variable, ends, free_variables
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Stored, Unknown, unknowns_in

_GENERIC = np.array([0.137, 0.389, 0.613, 0.871])
"""Fractions of a range at which nothing special happens."""


def needs_least_squares(block: Block, structure: Structure) -> bool:
    if block.equation.rows is not None:
        return True
    if not block.is_first_kind:
        # The index of a Cauchy operator makes room for a condition, or for a scalar without one.
        return bool(structure.missing_conditions and block.cauchy_reads)
    if structure.system.regularisation is not None:
        return True
    variables = {variable for point in block.points for variable in point}
    # ∫u(x, y) dy is as local in x as u(x) is.
    is_local = any(variables <= set(read.arguments) for read in find(block.residual, Stored))
    on_line = any(ends(point[0].domain) for point in block.points)
    return on_line and not is_local and not _is_volterra(block, variables)


def _is_volterra(block: Block, variables: set[Variable]) -> bool:
    """Integrals up to x and from x on make a Fredholm operator together."""
    integrals = [part for part in find(block.residual, Integral) if unknowns_in(part.body)]
    moving = {tuple(bool(variables & limit.free_symbols) for limit in part.limits) for part in integrals}
    return any(map(any, moving)) and not {(True, False), (False, True)} <= moving


class Roles:
    """fitted: the equations whose squares are minimised.

    exact: those that are imposed as usual.
    singular: well-posed ones of the first kind that must hold beside the fitted ones, each with its unknown.
    penalised: the functions that no exact or singular equation determines.
    """

    def __init__(self, space: StateSpace) -> None:
        structure = space.structure
        loose = [block for block in structure.blocks if needs_least_squares(block, structure)]
        loose = loose or [block for block in structure.blocks if block.cauchy_reads]
        is_forced = structure.system.regularisation is not None
        mild = [b for b in loose if b.equation.rows is None and not is_forced and _is_well_posed(b, space)]
        self.exact = [block for block in structure.blocks if block not in loose]
        self.is_well_posed = len(mild) == len(loose)
        self.fitted = mild if self.is_well_posed else [block for block in loose if block not in mild]
        owners = _matching([block for block in self.exact + mild if block.points], self.fitted, structure)
        self.singular = [(b, u) for u, b in owners.items() if b in mild and not self.is_well_posed]
        self.exact += [b for b in mild if not self.is_well_posed and b not in owners.values()]
        functions = [unknown for unknown in structure.system.unknowns if unknown.domains]
        self.determined = [unknown for unknown in functions if unknown in owners]
        self.penalised = [] if self.is_well_posed else [u for u in functions if u not in owners]
        self.has_data = any(block.equation.rows is not None for block in self.fitted)
        self.has_sigma = any(block.equation.sigma is not None for block in self.fitted)
        for block in self.fitted if self.has_sigma else ():
            if block.equation.sigma is None or block.equation.rows is None:
                raise InputError(
                    f"Equation {block.name} needs rows and a sigma too, to be weighed against the others."
                )


def _matching(blocks: list[Block], fitted: list[Block], structure: Structure) -> dict[Unknown, Block]:
    """An equation for as many functions as possible. In u = ∫Ku + s with u measured, it is that of u."""
    measured = {unknown for block in fitted for unknown in unknowns_in(block.residual)}
    owners: dict[Unknown, Block] = {}

    def assign(block: Block, taken: set[Unknown]) -> bool:
        local = {read.function for read in block.local_reads}
        form = block.equation.fixed_point()
        leading = unknowns_in(form[0]) if form else []
        candidates = sorted(
            (u for u in unknowns_in(block.residual) if len(u.domains) == len(block.points)),
            key=lambda u: (
                u not in local,
                -sum(structure.derivatives[u]),
                u not in structure.explicit,
                u not in leading,
                u not in measured,
            ),
        )
        for unknown in sorted(candidates, key=lambda u: (u not in local, u in owners)):
            if unknown not in taken:
                taken.add(unknown)
                if unknown not in owners or assign(owners[unknown], taken):
                    owners[unknown] = block
                    return True
        return False

    for block in blocks:
        assign(block, set())
    return owners


def _is_well_posed(block: Block, space: StateSpace) -> bool:
    """Whether every function under its integrals meets an unbounded kernel."""
    own = {variable for point in block.points for variable in point}
    integrals = [part for part in find(block.residual, Integral) if part.limits]
    functions = {read.function for part in integrals for read in _moving_reads(part)}
    singular = (part for part in integrals if own & free_variables(part.body) and _is_unbounded(part, space))
    sharp = {read.function for part in singular for read in _moving_reads(part)}
    return bool(sharp) or not (functions or block.residual.has(Integral))


def _moving_reads(integral: Integral) -> list[Expr]:
    return [read for read in find(integral.body, Stored) if read.has(integral.variables[0])]


def _is_unbounded(integral: Integral, space: StateSpace) -> bool:
    """Whether the integrand grows without bound at a place that sweeps over the unknown's domain.

    The form alone cannot tell: sin(x − y)/(x − y) and 1/(x + y) look singular, and are smoothing.
    """
    (variable,), reads = integral.variables, _moving_reads(integral)
    kernel = integral.body.xreplace({read: sympy.Float(0.7) for read in find(integral.body, Stored)})
    marks = landmarks(kernel, variable)
    if not reads or kernel.has(Integral) or not (marks.singularities or any(marks.curves.values())):
        return False
    outer = {v: _generic(v) for v in sorted(free_variables(integral), key=str)}
    frame, lowering = Frame(len(_GENERIC)).joined(outer), Lowering(space, np.ones(space.size), 1e-6)
    with np.errstate(all="ignore"):
        lower, upper = np.sort([lowering.value(limit, frame) for limit in integral.limits], axis=0)
        singular = breakpoints(lowering, marks, variable, frame, lower, upper).singular
        length = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
        for place in [*singular.T, *outer.values()]:
            for step in (1e-3 * length, -1e-3 * length):
                is_inside = (lower < place + step) & (place + step < upper)
                rows = np.flatnonzero((place >= lower) & (place <= upper) & is_inside)
                if len(rows) < 2:
                    continue
                points = ((place + step / n)[rows] for n in (1, 10, 100, np.inf))
                near = [frame.taken(rows).joined({variable: own}) for own in points]
                far, middle, close = (lowering.value(kernel, points) for points in near[:3])
                grows = np.abs(close - middle) > np.maximum(0.9 * np.abs(middle - far), 1e-3 * np.abs(close))
                moving = (a for read in reads for a in read.arguments if a.has(variable))
                arguments = (lowering.value(argument, near[3]) for argument in moving)
                if grows.any() and any(np.ptp(values) > 1e-9 * np.abs(values).max() for values in arguments):
                    return True
    return False


def _generic(variable: Variable) -> Array:
    lower, upper = ends(variable.domain) or (0, 1)
    lower = lower if np.isfinite(lower) else min(upper, 3) - 3
    upper = upper if np.isfinite(upper) else lower + 3
    return np.asarray(lower + (upper - lower) * _GENERIC)
