"""An expression at each point of one frame for each momentum of another, without a frame of all pairs.

What depends on one side alone is lowered there. A read such as g(k, t − s) is one interpolation in t − s,
applied to the values of all k.
"""

import math
from functools import lru_cache, reduce

import numpy as np
import sympy
from scipy import sparse

from ieqframe.assembly.integrator import Assembler
from ieqframe.assembly.space import row_products
from ieqframe.codegen.numpy_backend import Formula, formula, placeholder
from ieqframe.graph.base import Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.batches.node import BatchedFormula, Operand
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application, Stored, unknowns_in

_WORTH_SEPARATING = 5000
"""Values. Fewer are lowered faster on a frame of all pairs."""

_Leaf = tuple[Expr, Expr]
"""An input of the formula, and the condition on the points under which it is read."""


def table(assembler: Assembler, expression: Expr, points: Frame, momenta: Frame) -> Node:
    """As [point, momentum]."""
    if points.size == 1 or points.size * momenta.size < _WORTH_SEPARATING or assembler.space.is_precise:
        return assembler.node(expression, _crossed(points, momenta))
    return folded(batched(assembler, expression, points, momenta))


def batched(assembler: Assembler, expression: Expr, points: Frame, momenta: Frame) -> BatchedFormula:
    code, leaves = _separated(expression, frozenset(momenta.variables))
    operands = [_operand(assembler, leaf, points, momenta) for leaf in leaves]
    return BatchedFormula(code, operands, (points.size, momenta.size))


@lru_cache(maxsize=1024)
def _separated(expression: Expr, momenta: frozenset[Variable]) -> tuple[Formula, list[_Leaf]]:
    leaves: dict[_Leaf, Expr] = {}

    def replaced(part: Expr, guard: Expr) -> Expr:
        variables = variables_of(part)
        if not variables and not part.has(Application, Binder):
            return part
        is_mask = isinstance(part, Where) and not unknowns_in(part.args[0]) and part.has(Application, Binder)
        is_mixed = not (variables <= momenta or variables.isdisjoint(momenta))
        if is_mixed and is_mask and variables_of(part.args[0]).isdisjoint(momenta):
            guards = (guard, guard & part.args[0], guard & ~part.args[0])
            return Where(*map(replaced, part.args, guards))
        is_whole = not is_mixed or is_mask or isinstance(part, Application | Binder)
        if is_whole and isinstance(part, sympy.Expr):
            needs_guard = part.has(Application, Binder) and not variables <= momenta
            return leaves.setdefault((part, guard if needs_guard else sympy.true), placeholder(len(leaves)))
        return part.func(*(replaced(argument, guard) for argument in part.args))

    numbered = replaced(expression, sympy.true)
    return formula(numbered, tuple(is_complex(part) for part, _ in leaves)), list(leaves)


def _operand(assembler: Assembler, leaf: _Leaf, points: Frame, momenta: Frame) -> Operand:
    guarded = Where(leaf[1], leaf[0], sympy.S.Zero)
    own = variables_of(guarded).difference(momenta.variables)
    if own == variables_of(guarded):
        return Operand(assembler.node(guarded, points), 1, np.arange(points.size))
    if own and isinstance(leaf[0], Stored) and (read := _read(assembler, *leaf, points, momenta)):
        return read
    fewer, places = distinct(points, own)
    return Operand(assembler.node(guarded, _crossed(fewer, momenta)), momenta.size, places)


def _read(assembler: Assembler, read: Stored, guard: Expr, points: Frame, momenta: Frame) -> Operand | None:
    """None unless the momenta enter one argument alone, and all is read within the domain."""
    unknown, space, arguments = read.function, assembler.space, read.function.split(read.arguments)
    variables = [variables_of(sympy.Tuple(*own)) for own in arguments]
    axis, *more = (place for place, own in enumerate(variables) if not own.isdisjoint(momenta.variables))
    is_plain = not (any(read.orders) or any(unknowns_in(own) or is_complex(own) for own in read.arguments))
    if more or not is_plain or not variables[axis] <= set(momenta.variables) or len(arguments) == 1:
        return None
    grids, is_taken = (
        space.grids[unknown],
        assembler.value(Where(guard, sympy.S.One, sympy.S.Zero), points) > 0,
    )
    places = [
        np.column_stack([assembler.value(own, momenta if place == axis else points) for own in point])
        for place, point in enumerate(arguments)
    ]
    at_momenta = places.pop(axis)
    places = [np.where(is_taken[:, None], own, own[is_taken.argmax()]) for own in places]
    whole = np.hstack(
        [*places[:axis], np.resize(at_momenta, (points.size, len(arguments[axis]))), *places[axis:]]
    )
    if not (grids[axis].covers(at_momenta).all() and space.covers(unknown, whole).all()):
        return None
    others = zip(grids[:axis] + grids[axis + 1 :], places, strict=True)
    reading = sparse.csr_array(reduce(row_products, (grid.interpolation(own) for grid, own in others)))
    reading.sum_duplicates()
    if (key := (unknown, axis, arguments[axis])) not in momenta.nodes:
        order = np.moveaxis(
            np.arange(math.prod(space.shape(unknown))).reshape(space.shape(unknown)), axis, -1
        )
        choice = sparse.kron(sparse.eye_array(reading.shape[1]), grids[axis].interpolation(at_momenta), "csr")
        values = sparse.csr_array(space.extraction(unknown))[order.ravel()]
        momenta.nodes[key] = linear((choice @ values, assembler.source))
    return Operand(momenta.nodes[key], momenta.size, reading)


def _crossed(points: Frame, momenta: Frame) -> Frame:
    return points.crossed(momenta.variables, momenta.points(momenta.variables))
