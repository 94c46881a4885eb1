"""The parts of a system that is more than an eigenproblem.

Its *background* is the equations that can be solved first, since they hold neither the eigenvalue nor an
eigenfunction. An equation that holds the eigenvalue alone prescribes it, and a scalar is *tuned* to that.
"""

from contextlib import suppress

import sympy

from ieqframe.assembly.block import Block
from ieqframe.assembly.structure import Structure
from ieqframe.errors import InputError
from ieqframe.methods.eigen.pencil import Form
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.rewriting import without
from ieqframe.symbolic.unknowns import Stored, Unknown


class Stages:
    def __init__(self, structure: Structure) -> None:
        self.eigenvalue = next(unknown for unknown in structure.system.unknowns if unknown.eigenvalues)
        unknowns = {block: set(find(block.residual, Unknown)) for block in structure.blocks}
        self._conditions = [block for block, own in unknowns.items() if own == {self.eigenvalue}]
        plain = [block for block, own in unknowns.items() if self.eigenvalue not in own]
        # A side condition of an eigenfunction may have the background in its coefficients.
        sources = [b for b in plain if b.points or not any(unknown.domains for unknown in unknowns[b])]
        self.solved = set[Unknown]().union(*(unknowns[b] for b in sources if not _is_homogeneous(b)))
        self.background = [block.equation for block in plain if unknowns[block] <= self.solved]
        self._structure = structure

    @property
    def is_plain(self) -> bool:
        """A normalisation looks like a background, but leaves no eigenfunction."""
        left = set(self._structure.system.unknowns) - self.solved - {self.eigenvalue}
        return not (left and (self.solved or self._conditions))

    def target(self) -> float | None:
        """The prescribed eigenvalue."""
        if not self._conditions:
            return None
        symbol = sympy.Dummy()
        residual = self._conditions[0].residual.xreplace({Stored(self.eigenvalue, sympy.Tuple()): symbol})
        value = -residual.subs(symbol, 0) / slope if (slope := residual.diff(symbol)).is_number else symbol
        is_single = len(self._conditions) == self.eigenvalue.eigenvalues == 1
        if not (is_single and value.is_real) or self.eigenvalue.complex:
            name = self.eigenvalue.name
            raise InputError(
                f"One real eigenvalue can be prescribed, by one equation: {name} = a real number."
            )
        return float(value)

    def form(self) -> Form:
        """Its last held unknown is the tuned one, if there is a target."""
        solved = sorted(self.solved, key=lambda unknown: unknown.serial)
        if not self._conditions:
            return Form(self._structure, solved)
        rest = (unknown for unknown in self._structure.system.unknowns if unknown not in self.solved)
        scalars = [u for u in rest if not (u.domains or u.eigenvalues or u.complex)]
        if not scalars:
            raise InputError(
                f"'{self.eigenvalue.name}' is prescribed, so a real scalar unknown must be free to meet that."
                " It may stand in the equations of the eigenfunctions, and in no others."
            )
        # The others may be parts of the eigenvector, in which the equations are linear.
        for scalar in scalars[:-1]:
            with suppress(InputError):
                return Form(self._structure, [*solved, scalar])
        return Form(self._structure, [*solved, scalars[-1]])


def _is_homogeneous(block: Block) -> bool:
    return block.is_linear and without(block.residual, find(block.residual, Unknown)) == 0
