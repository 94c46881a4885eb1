"""An expression at each point of one frame for each momentum of another, without a frame of all pairs.

What depends on one side alone is lowered there. A read such as g(k, t − s) is one interpolation in t − s,
applied to the values of all k.
"""

import math
from functools import lru_cache

import numpy as np
import sympy
from scipy import sparse

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.codegen.numpy_backend import Formula, formula, placeholder
from ieqframe.graph.base import Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.batches.node import BatchedFormula
from ieqframe.integrators.batches.operands import Operand
from ieqframe.integrators.batches.order import masked
from ieqframe.manifolds.kronecker import row_products
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application, Stored, unknowns_in

_WORTH_SEPARATING = 5000
"""Values. Fewer are lowered faster on a frame of all pairs."""

_BYTES_PER_VALUE = 100
"""Of a table, with its changes and its transforms."""

_Guards = tuple[Expr, ...]
"""The conditions under which a part is read. Each is on the points alone, or on the momenta."""

_Leaf = tuple[Expr, _Guards]
"""An input of the formula."""


def table(assembler: Assembler, expression: Expr, points: Frame, momenta: Frame) -> Node:
    """As [point, momentum]."""
    require_memory(
        _BYTES_PER_VALUE * points.size * momenta.size, f"A batch of {points.size:,} sums over momenta"
    )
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

    def replaced(part: Expr, guards: _Guards) -> Expr:
        variables, is_read = variables_of(part), part.has(Application, Binder)
        if not (variables or is_read):
            return part
        is_mask = isinstance(part, Where) and is_read and not unknowns_in(part.args[0])
        if is_mask and is_mixed(part) and not is_mixed(condition := part.args[0]):
            return Where(*map(replaced, part.args, (guards, (*guards, condition), (*guards, ~condition))))
        is_whole = not is_mixed(part) or is_mask or isinstance(part, Application | Binder)
        if is_whole and isinstance(part, sympy.Expr):
            own = tuple(
                guard for guard in guards if is_read and (is_mixed(part) or not is_mixed(part, guard))
            )
            return leaves.setdefault((part, own), placeholder(len(leaves)))
        return part.func(*(replaced(argument, guards) for argument in part.args))

    def is_mixed(*parts: Expr) -> bool:
        variables = variables_of(sympy.Tuple(*parts))
        return not (variables <= momenta or variables.isdisjoint(momenta))

    numbered = replaced(expression, ())
    return formula(numbered, tuple(is_complex(part) for part, _ in leaves)), list(leaves)


def _operand(assembler: Assembler, leaf: _Leaf, points: Frame, momenta: Frame) -> Operand:
    guarded = masked(*leaf)
    own = variables_of(guarded).difference(momenta.variables)
    if own == variables_of(guarded):
        return Operand(assembler.node(guarded, points), 1, np.arange(points.size))
    if own and isinstance(leaf[0], Stored) and (read := _read(assembler, *leaf, points, momenta)):
        return read
    fewer, places = distinct(points, own)
    return Operand(assembler.node(guarded, _crossed(fewer, momenta)), momenta.size, places)


def _read(
    assembler: Assembler, read: Stored, guards: _Guards, points: Frame, momenta: Frame
) -> Operand | None:
    """None unless the momenta enter one argument alone, and all is read within the domain."""
    unknown, space, arguments = read.function, assembler.space, read.function.split(read.arguments)
    variables = [variables_of(sympy.Tuple(*own)) for own in arguments]
    axes = [place for place, own in enumerate(variables) if not own.isdisjoint(momenta.variables)]
    is_plain = not (any(read.orders) or any(unknowns_in(own) or is_complex(own) for own in read.arguments))
    if not (is_plain and len(axes) == 1 < len(arguments) and variables[axes[0]] <= set(momenta.variables)):
        return None
    (axis,), grids = axes, space.grids[unknown]
    places = [
        _taken(assembler, own, guards, momenta if i == axis else points) for i, own in enumerate(arguments)
    ]
    longest = max(points.size, momenta.size)
    if not space.covers(
        unknown, np.hstack([np.resize(own, (longest, own.shape[1])) for own in places])
    ).all():
        return None
    at_momenta = places.pop(axis)
    others = zip(grids[:axis] + grids[axis + 1 :], places, strict=True)
    reading = sparse.csr_array(row_products(*(grid.interpolation(own) for grid, own in others)))
    reading.sum_duplicates()
    if (key := (unknown, axis, arguments[axis], guards)) not in momenta.nodes:
        order = np.moveaxis(
            np.arange(math.prod(space.shape(unknown))).reshape(space.shape(unknown)), axis, -1
        )
        choice = sparse.kron(sparse.eye_array(reading.shape[1]), grids[axis].interpolation(at_momenta), "csr")
        values = sparse.csr_array(space.extraction(unknown))[order.ravel()]
        momenta.nodes[key] = linear((choice @ values, assembler.source))
    return Operand(momenta.nodes[key], momenta.size, reading)


def _taken(assembler: Assembler, point: tuple[Expr, ...], guards: _Guards, frame: Frame) -> Array:
    """An argument on one side. Where a guard on that side fails, any value will do that is read anyway."""
    own = tuple(guard for guard in guards if variables_of(guard) <= set(frame.variables))
    is_taken = assembler.value(masked(sympy.S.One, own), frame) > 0
    values = np.column_stack([assembler.value(coordinate, frame) for coordinate in point])
    return np.where(is_taken[:, None], values, values[is_taken.argmax()])


def _crossed(points: Frame, momenta: Frame) -> Frame:
    return points.crossed(momenta.variables, momenta.points(momenta.variables))
