"""A sum that is no convolution, term by term. What depends on one leg is looked up in a table.

Only one block of pairs is held at a time.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.integrator import Assembler
from ieqframe.codegen.numpy_backend import Formula, formula, placeholder
from ieqframe.graph.base import Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.batches.node import BatchedFormula
from ieqframe.integrators.batches.operands import Operand, ReadingRule
from ieqframe.integrators.batches.tables import table
from ieqframe.integrators.lattice.legs import OnLeg, on_leg
from ieqframe.integrators.lattice.node import shifted_entries
from ieqframe.manifolds.lattice.zone import Zone
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application


def direct_sum(
    assembler: Assembler, zone: Zone, integral: Integral, frame: Frame, external: frozenset[Variable]
) -> Node | None:
    """None if it reads something that no table can hold. `external` are the components of other momenta."""
    if (separated := _separated(integral, external)) is None:
        return None
    loop, operands = Frame.of(integral.variables, zone.momenta), []
    for leaf in separated[1]:
        if not isinstance(leaf, OnLeg):
            operands.append(Operand(assembler.node(leaf, frame), 1, np.arange(frame.size)))
            continue
        batch, members = distinct(frame, variables_of(leaf.function).difference(integral.variables))
        steps = steps_of(assembler, zone, leaf.shift, frame)
        reading = _Shifts(zone.sites, members, steps) if steps.any() else members
        operands.append(Operand(table(assembler, leaf.function, batch, loop), zone.size, reading))
    weights = np.full(zone.size, 1 / zone.size)
    return folded(BatchedFormula(separated[0], operands, (frame.size, zone.size), mixture=weights))


def steps_of(assembler: Assembler, zone: Zone, shift: Expr, frame: Frame) -> Indices:
    """A difference of momenta at each point, in spacings."""
    shifts = np.column_stack([assembler.value(component, frame) for component in shift])
    return np.asarray(np.rint(shifts / zone.dual.spacing).astype(np.intp))


@dataclass(frozen=True)
class _Shifts(ReadingRule):
    """Point i reads row `members[i]` at q + `steps[i]`."""

    sites: tuple[int, ...]
    members: Indices
    steps: Indices

    def __getitem__(self, points: Indices | slice) -> "_Shifts":
        return _Shifts(self.sites, self.members[points], self.steps[points])

    def read(self, table: Array, count: int, is_bound: bool = False) -> Array:
        return table.take(shifted_entries(self.sites, self.members, self.steps).ravel())


@lru_cache(maxsize=256)
def _separated(
    integral: Integral, external: frozenset[Variable]
) -> tuple[Formula, list[Expr | OnLeg]] | None:
    loop, momenta = integral.variables, external.union(integral.variables)
    leaves: dict[Expr | OnLeg, Expr] = {}
    irregular = []

    def replaced(part: Expr) -> Expr:
        if not (variables_of(part) or part.has(Application, Binder)):
            return part
        if isinstance(part, sympy.Expr):
            leaf = part if variables_of(part).isdisjoint(loop) else on_leg(part, loop, momenta)
            if leaf is not None:
                return leaves.setdefault(leaf, placeholder(len(leaves)))
        if isinstance(part, Application | Binder):
            irregular.append(part)
            return part
        return part.func(*map(replaced, part.args))

    numbered = replaced(integral.body)
    kinds = tuple(is_complex(leaf.function if isinstance(leaf, OnLeg) else leaf) for leaf in leaves)
    return None if irregular else (formula(numbered, kinds), list(leaves))
