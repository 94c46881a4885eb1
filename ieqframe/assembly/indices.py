"""What is said when an index and the family or list that it reads do not fit."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Domain, Variable, is_index, span
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.functions import canonical
from ieqframe.symbolic.indexed import ArrayEntry, IndexedArray
from ieqframe.symbolic.integrals import Sum, variables_of
from ieqframe.symbolic.unknowns import Stored, Unknown, unknowns_in

_FAR = 2**50


def missed_index(unknown: Unknown, point: Array) -> str:
    """A sentence on the index at which an unknown has no member, if that is what is wrong with a point."""
    for coordinate, value in enumerate(point):
        axis = unknown.domain_of(coordinate)
        if indices := unknown.domains[axis].indices:
            first, last = map(float, indices)
            if not (first <= value <= last and float(value).is_integer()):
                return (
                    f" Its index '{unknown.labels[axis]}' is a whole number from {first:.0f} to {last:.0f},"
                    f" and cannot be {value:.8g}."
                )
    return ""


def check_read(read: Stored) -> None:
    """Refuse what would need a member between two others."""
    unknown = read.function
    for coordinate, (argument, order) in enumerate(zip(read.arguments, read.orders, strict=True)):
        if unknown.domains[axis := unknown.domain_of(coordinate)].indices:
            index = f"the index '{unknown.labels[axis]}' of '{unknown.name}'"
            if order:
                raise InputError(f"Nothing can be differentiated by {index}. Write a difference instead.")
            if unknowns_in(argument):
                raise InputError(f"In {read}, {index} must be known.")


def count_members(domains: Iterable[Domain | None]) -> int:
    """Of the product of those that are indices. All endless ones end at the same far place."""
    spans = (np.clip(span(domain), -_FAR, _FAR) for domain in domains if is_index(domain))
    return math.prod(int(last - first) + 1 for first, last in spans)


def check_lengths(system: System) -> None:
    """Refuse a list that a family's index runs through, but that goes on where nothing reads it."""
    families = {tuple(map(float, d.indices)) for u in system.unknowns for d in u.domains if d.indices}
    whole = sympy.Tuple(*_formulas(system)) if families else sympy.Tuple()
    ranges = {v: tuple(map(float, v.domain.indices)) for v in find(whole, Variable) if v.domain}
    facts = Facts({variable: (own[0], own[1]) for variable, own in ranges.items() if own})
    for total in find(whole, Sum):
        lower, upper = map(facts.bounds, total.limits)
        facts = facts.within(total.variables[0], (lower[0], upper[1]))
    reads: dict[tuple[IndexedArray, int], list[Expr]] = {}
    for entry in find(whole, ArrayEntry):
        for axis, index in enumerate(entry.arguments):
            reads.setdefault((entry.function, axis), []).append(index)
    for (array, axis), indices in reads.items():
        highest = max(array.highest_read[axis], *(facts.bounds(index)[1] for index in indices))
        members = [v for i in indices for v in variables_of(i) if facts.range_of(v) in families]
        is_shifted = any(
            facts.bounds(index)[0] < 0 for index in indices
        )  # then the read itself will complain
        if members and not is_shifted and math.isfinite(highest) and highest < array.values.shape[axis] - 1:
            first, last = facts.range_of(members[0])
            raise InputError(
                f"{array.extent(axis)}, but only the first {highest + 1:.0f} are read, as the index"
                f" '{members[0].label}' runs from {first:.0f} to {last:.0f}. Shorten it, or extend the index."
            )


def _formulas(system: System) -> Iterator[Expr]:
    yield from system.stored_residuals
    starts = (unknown.apply(unknown.start, unknown.own_variables()) for unknown in system.unknowns)
    yield from (canonical(own) for own in (*system.outputs.values(), *starts) if isinstance(own, sympy.Expr))
