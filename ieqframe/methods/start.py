"""The first state of a solve."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import known_values
from ieqframe.assembly.scales import is_kept_positive
from ieqframe.assembly.shapes import generic_shape
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import InputError
from ieqframe.graph.frame import Frame
from ieqframe.solution.solution import Solution
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import normalised
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Unknown, unknowns_in


def first_state(space: StateSpace, earlier: Solution | None) -> Array:
    """Each unknown from an earlier solution if that has one of its name, and otherwise from its own guess."""
    known = {} if earlier is None else {unknown.name: unknown for unknown in earlier.system.unknowns}
    if earlier is not None and not known.keys() & {unknown.name for unknown in space.grids}:
        raise InputError(f"The start has none of this model's unknowns; it has {', '.join(known)}.")

    def stored(unknown: Unknown) -> Array:
        old = known.get(unknown.name)
        is_shifted = unknown in space.structure.shifts
        if earlier is None or old is None or is_shifted != (old in earlier.space.structure.shifts):
            if is_shifted:
                # Far out, no start but the driving term itself stays finite.
                return np.zeros(space.shape(unknown))
            values = _known_function(space, unknown, unknown.start, "start")
        elif is_shifted:
            before = earlier.space.values(old, earlier.states[0])
            return space.transferred(before, earlier.space.grids[old], unknown)
        else:
            values = _carried(space, unknown, earlier, old)
        if unknown.weight is not None:
            weight = _known_function(space, unknown, unknown.weight, "weight")
            values = np.where(values == 0, 0, values / weight)  # far out, a weight may underflow
        if not np.isfinite(values).all():
            raise InputError(f"The start of '{unknown.name}' is not finite everywhere on its domain.")
        if (is_kept_positive(unknown) or unknown.logarithmic) and not np.all(values.real > 0):
            raise InputError(f"'{unknown.name}' is positive, so its start must be above zero everywhere.")
        return np.log(values.real) if unknown.logarithmic else values

    with np.errstate(all="ignore"):
        return space.state(stored)


def generic_state(space: StateSpace, state: Array) -> Array:
    """The state, smoothly disturbed: quadrature must not adapt to a start of 0, which hides the kernels."""

    def disturbed(unknown: Unknown) -> Array:
        values, bump = space.values(unknown, state), generic_shape(space, unknown)
        if is_kept_positive(unknown):
            return np.asarray(values * (1 + 0.01 * bump))
        return np.asarray(values + 0.01 * (space.typical(unknown, state) or 1.0) * bump)

    return space.state(disturbed)


def _known_function(space: StateSpace, unknown: Unknown, formula: Expr, role: str) -> Array:
    variables = unknown.own_variables()
    expression = normalised(unknown.apply(formula, variables))
    if unknowns_in(expression):
        raise InputError(f"The {role} of '{unknown.name}' cannot depend on an unknown.")
    if is_complex(expression) and not unknown.complex:
        raise InputError(
            f"The {role} of '{unknown.name}' is complex, but '{unknown.name}' is not declared complex."
        )
    return known_values(space, expression, Frame.of(variables, space.nodes(unknown)))


def _carried(space: StateSpace, unknown: Unknown, earlier: Solution, old: Unknown) -> Array:
    if [domain.dimension for domain in old.domains] != [domain.dimension for domain in unknown.domains]:
        raise InputError(f"In the start, '{unknown.name}' has other arguments than in this model.")
    before = earlier.space.values(old, earlier.states[0])
    values = space.transferred(before, earlier.space.grids[old], unknown).ravel()
    if old.logarithmic:
        values = np.exp(values)
    elif unknown.positive and before.real.max() > 0:
        values = np.where(values.real > 0, values, before.real[before.real > 0].min())
    return values if old.weight is None else values * _known_function(space, unknown, old.weight, "weight")
