"""The deltas of equations, as conditions that take the place of continuity.

An unknown that is differentiated m times has m − 1 continuous derivatives, unless its equation then holds
a delta. To balance δ⁽ⁿ⁾, the last n + 1 of them are left free to jump, and the weights of δ to δ⁽ⁿ⁾ vanish.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy

from ieqframe.assembly.block import Block
from ieqframe.assembly.distributions.calculus import Calculus, ambiguity
from ieqframe.assembly.distributions.context import Delta
from ieqframe.assembly.distributions.sides import Breaks
from ieqframe.errors import InputError
from ieqframe.symbolic.derivatives import Ambiguous
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.places import MOST_JUMPS, Place, switches
from ieqframe.symbolic.switches import switching
from ieqframe.symbolic.unknowns import Stored, Unknown, unknowns_in


@dataclass(frozen=True)
class Matching:
    """A condition in place of the continuity of an unknown's derivative of that `order`.

    `read` is the unknown's highest derivative in the equation, and `axis` the coordinate that meets `place`.
    """

    block: Block
    read: Stored
    axis: int
    place: float
    order: int

    @property
    def unknown(self) -> Unknown:
        unknown: Unknown = self.read.function
        return unknown


def given_values(residuals: Sequence[Expr]) -> Facts:
    """What conditions such as u(0) = 1 say. It shows that a history joins its solution without a jump."""
    values = {}
    for residual in residuals:
        rest, term = residual.as_independent(Stored, as_Add=True)
        factor, read = term.as_independent(Stored, as_Add=False)
        if isinstance(read, Stored) and all(part.is_number for part in (*read.arguments, rest, factor)):
            values[read] = -rest / factor
    return Facts(values=values)


class Interfaces:
    """Where the unknowns break, and the conditions that hold there.

    `orders` are those of the highest derivative of each unknown in each of its domains.
    """

    def __init__(
        self, blocks: Sequence[Block], orders: Mapping[Unknown, tuple[int, ...]], facts: Facts
    ) -> None:
        imposed = (block for block in blocks if block.equation.rows is None)
        self._lines = [(b, point[0]) for b in imposed for point in b.points if ends(point[0].domain)]
        self._orders = orders
        self.calculus = Calculus(facts)
        for _ in range(MOST_JUMPS):
            self._found = list(self._deltas())
            breaks = self._breaks()
            if breaks == self.calculus.breaks:
                return
            self.calculus = Calculus(facts, breaks)
        raise InputError(f"A jump is handed on to more than {MOST_JUMPS} places. Shorten the range.")

    def conditions(self) -> list[Matching]:
        found = []
        for block, variable, place, deltas in self._found:
            read = self._own_read(block, variable, place)
            assert read is not None
            axis, at = read.arguments.index(variable), self._number(block, variable, place)
            highest = read.orders[axis]
            weights = [sympy.S.Zero] * (highest - self.calculus.breaks[read.function, axis][at])
            for delta in deltas:
                weights[delta.order] = delta.weight
            others = tuple(point for point in block.points if point != (variable,))
            for order, weight in enumerate(_unambiguous(weights)):
                if weight.has(Ambiguous):
                    raise ambiguity(variable, place, f"equation {block.name}")
                if read.function not in unknowns_in(weight):
                    raise _unbalanced(block, variable, place)
                own = replace(block, residual=weight, points=others)
                found.append(Matching(own, read, axis, at, highest - 1 - order))
        return found

    def _deltas(self) -> Iterator[tuple[Block, Variable, Place, list[Delta]]]:
        for block, variable in self._lines:
            deltas = self.calculus.deltas(block.distribution, variable)
            for place in dict.fromkeys(delta.place for delta in deltas):
                yield block, variable, place, [delta for delta in deltas if delta.place == place]

    def _breaks(self) -> Breaks:
        """Those known so far, and those that they call for."""
        breaks = {key: dict(places) for key, places in self.calculus.breaks.items()}

        def allow(read: Stored, variable: Variable, at: float, count: int) -> None:
            axis = read.arguments.index(variable)
            own = breaks.setdefault((read.function, axis), {})
            own[at] = min(own.get(at, read.orders[axis] + 1), read.orders[axis] - count)

        for block, variable, place, deltas in self._found:
            count = 1 + max(delta.order for delta in deltas)
            at, read = self._number(block, variable, place), self._own_read(block, variable, place)
            if read is None or count > read.orders[read.arguments.index(variable)]:
                if any(delta.weight.has(Ambiguous) for delta in deltas):
                    raise ambiguity(variable, place, f"equation {block.name}")
                raise _unbalanced(block, variable, place)
            allow(read, variable, at, count)
        # Where an equation itself jumps, so does the highest derivative; and at a kink, the next.
        for block, variable in self._lines:
            for place, jumps in self._switching(self.calculus.regular(block.distribution), variable):
                if read := self._own_read(block, variable, place):
                    allow(read, variable, self._number(block, variable, place), 0 if jumps else -1)
        return breaks

    def _switching(self, residual: Expr, variable: Variable) -> Iterator[tuple[Place, bool]]:
        """The fixed places at which a residual switches, and whether it jumps there.

        Jumps in the unknowns' derivatives are left out, as a delay would hand them on without end.
        """
        every = self.calculus.breaks.items()
        known = replace(
            self.calculus, breaks={key: {at: 0 for at in own if not own[at]} for key, own in every}
        )
        shifted = [read for read in find(residual, Stored) if variable not in read.arguments]
        for part in (*switching(residual, variable), *shifted):
            with suppress(InputError):
                found = known.switches(part, variable) if part in shifted else switches(part, known.facts)
                for place in known.places(found, variable):
                    if place.at.is_number and place.exists is sympy.true:
                        yield place, known.sides(variable, place).jump(residual) != 0

    def _number(self, block: Block, variable: Variable, place: Place) -> float:
        """The same number for the same place, however that was computed."""
        if not (place.at.is_number and place.exists is sympy.true):
            raise InputError(
                f"Equation {block.name} holds the derivative of a jump at {variable.label} = {place.at},"
                " which is not a fixed place. Smooth the jump, or use coordinates that move with it."
            )
        known = (at for places in self.calculus.breaks.values() for at in places)
        return next(
            (at for at in known if self.calculus.coincide(place.at, sympy.Float(at))), float(place.at)
        )

    def _own_read(self, block: Block, variable: Variable, place: Place) -> Stored | None:
        """The highest derivative that a block determines near a place, if each block determines another."""
        at = float(place.at)
        rivals = [
            (other, own)
            for other, own in self._lines
            if other is block or ends(own.domain)[0] < at <= ends(own.domain)[1]
        ]
        owners: dict[tuple[Unknown, int], tuple[Block, Variable, Stored]] = {}

        def assign(other: Block, own: Variable, taken: set[tuple[Unknown, int]]) -> bool:
            for read in self._leading(other, own):
                key = (read.function, read.arguments.index(own))
                if key not in taken:
                    taken.add(key)
                    if key not in owners or assign(*owners[key][:2], taken):
                        owners[key] = (other, own, read)
                        return True
            return False

        for other, own in rivals:
            assign(other, own, set())
        return next(
            (read for other, own, read in owners.values() if other is block and own == variable), None
        )

    def _leading(self, block: Block, variable: Variable) -> Iterator[Stored]:
        variables = {own for point in block.points for own in point}
        for read in sorted(block.local_reads, key=lambda read: -sum(read.orders)):
            if set(read.arguments) == variables and len(read.arguments) == len(variables):
                axis = read.arguments.index(variable)
                if read.orders[axis] == self._orders[read.function][read.function.domain_of(axis)]:
                    yield read


def _unambiguous(weights: list[Expr]) -> list[Expr]:
    """If an ambiguous multiple of a weight must vanish by itself, so does that, with all its multiples."""
    for order in reversed(range(len(weights))):
        for factor in sympy.Mul.make_args(weights[order]):
            if isinstance(factor, Ambiguous):
                weight = factor.args[0]
                multiples = (
                    part for part in find(sympy.Tuple(*weights), Ambiguous) if part.args[0] == weight
                )
                zeros = dict.fromkeys(multiples, sympy.S.Zero)
                weights = [
                    weight if own == order else each.xreplace(zeros) for own, each in enumerate(weights)
                ]
                return _unambiguous(weights)
    return weights


def _unbalanced(block: Block, variable: Variable, place: Place) -> InputError:
    return InputError(
        f"Equation {block.name} holds the derivative of a jump at {variable.label} = {place.at}, and no"
        " derivative of an unknown that could balance it. The solution would hold a delta, which no grid can."
        " Solve for its integral instead."
    )
