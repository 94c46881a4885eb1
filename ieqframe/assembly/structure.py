"""What kind of system this is, read from its expressions before any grid exists."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import sympy

from ieqframe.assembly.block import Block
from ieqframe.assembly.complex_reads import ComplexReads, has_complex_reads
from ieqframe.assembly.corners import Corners
from ieqframe.assembly.decay import allowed_powers
from ieqframe.assembly.distributions.calculus import Calculus
from ieqframe.assembly.distributions.matching import Interfaces, Matching, given_values
from ieqframe.assembly.explicit import Explicit, driving_term, size_of_known_terms, solved_for
from ieqframe.assembly.fractional import first_conditions, leading_reads
from ieqframe.assembly.indices import count_members
from ieqframe.assembly.principal import with_principal_values
from ieqframe.assembly.volterra import well_formed
from ieqframe.equations.equation import Equation
from ieqframe.equations.reduction import reduced_system
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.manifolds.base import Manifold, Powers, as_manifold
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Variable, free_points, is_index, span
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Binder, Integral, Sum
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.rewriting import in_stored_values, rearranged
from ieqframe.symbolic.unknowns import Stored, Unknown

__all__ = ["Block", "Structure"]


class Structure:
    """`shifts` are known terms that the grids do not hold of an unknown. By default they are found."""

    def __init__(self, system: System, shifts: Mapping[Unknown, Explicit] | None = None) -> None:
        self.system = system = reduced_system(system)
        self.complex_reads = ComplexReads(system)
        stated = zip(system.residuals, system.stored_residuals, strict=True)
        real = (in_stored_values(self.complex_reads(r)) if has_complex_reads(r) else own for r, own in stated)
        residuals = map(self._stable, system.equations, map(with_principal_values, real))
        parts = zip(system.names, system.equations, residuals, system.residuals, strict=True)
        self._calculus = Calculus(given_values(system.stored_residuals))
        blocks = [
            Block(name, own, rearranged(self._calculus.regular(stored)), self._points(own, given), stored)
            for name, own, stored, given in parts
        ]
        self.blocks = self._in_order_of_unknowns(blocks)
        if shifts is None:
            driving = {unknown: driving_term(explicit) for unknown, explicit in self.solved_forms().items()}
            shifts = {unknown: term for unknown, term in driving.items() if term is not None}
        self.shifts = shifts
        self._stored: dict[Expr, Expr] = {}
        self.derivatives = self._derivatives(local_only=True)
        if self.missing_conditions < 0:
            self.derivatives = self._derivatives(local_only=False)
        self.blocks += first_conditions(self.blocks)[: max(self.missing_conditions, 0)]
        self.blocks = list(map(self._completed, self.blocks))
        self.explicit = {u: form for u, form in self.solved_forms().items() if not form.arguments}
        """The functions of one variable that an equation gives explicitly."""

    def stored(self, expression: Expr) -> Expr:
        """An expression in terms of what the grids hold."""
        if expression not in self._stored:
            stored = in_stored_values(self.complex_reads(expression))
            self._stored[expression] = self._held(with_principal_values(stored))
        return self._stored[expression]

    @cached_property
    def matchings(self) -> list[Matching]:
        """The conditions that hold where an equation has a delta."""
        found = self._interfaces.conditions() if self._has_jumps else []
        return [replace(m, block=replace(m.block, residual=self._held(m.block.residual))) for m in found]

    @cached_property
    def corners(self) -> Corners:
        return Corners(self.blocks, self.derivatives)

    def breaks(self, region: Manifold) -> list[float]:
        """Where the equations read an unknown from both sides, so that the grids need an edge."""
        breaks = self._interfaces.calculus.breaks if self._has_jumps else {}
        domains = {(unknown, axis): unknown.domains[unknown.domain_of(axis)] for unknown, axis in breaks}
        return sorted(
            {at for key in breaks if as_manifold(domains[key]).region == region for at in breaks[key]}
        )

    @cached_property
    def _has_jumps(self) -> bool:
        return any(_meets_jumps(block.distribution) for block in self.blocks)

    @cached_property
    def _interfaces(self) -> Interfaces:
        return Interfaces(self.blocks, self.derivatives, self._calculus.facts)

    def _stable(self, equation: Equation, residual: Expr) -> Expr:
        is_fitted = equation.rows is not None or self.system.regularisation is not None
        return residual if is_fitted else well_formed(residual)

    def _completed(self, block: Block) -> Block:
        """With the shifts, and with what the unknowns' own jumps add to integrals."""
        whole = block.distribution
        return replace(
            block, residual=self._held(whole) if _meets_jumps(whole) else self._shifted(block.residual)
        )

    def _held(self, expression: Expr) -> Expr:
        regular = self._interfaces.calculus.regular(expression) if _meets_jumps(expression) else expression
        return self._shifted(rearranged(regular))

    def _shifted(self, expression: Expr) -> Expr:
        # All at once: read by read, a shift that cancels would leave a read that is shifted again.
        replacements = {}
        for read in find(expression, Stored) if self.shifts else ():
            if read.function in self.shifts:
                arguments = list(map(self._shifted, read.arguments))
                shift = self.shifts[read.function].at(*arguments, *read.orders)
                replacements[read] = Stored(*read.args[:2], *arguments) + shift
        return expression.xreplace(replacements)

    def solved_forms(self) -> dict[Unknown, Explicit]:
        """Those of `explicit`, and of families."""
        reads = (
            (b, read) for b in reversed(self.blocks) if b.equation.rows is None for read in b.local_reads
        )
        whole = ((b, read) for b, read in reads if len(b.points) == len(read.arguments))
        forms = ((read.function, solved_for(read, b.residual)) for b, read in whole)
        return {unknown: form for unknown, form in forms if form is not None}

    @cached_property
    def domains(self) -> list[Manifold]:
        """Every manifold that needs a grid."""
        outputs = (output for output in self.system.outputs.values() if isinstance(output, sympy.Expr))
        whole = sympy.Tuple(*self.system.stored_residuals, *outputs)
        bound = [part.variables[0] for part in find(whole, Binder)]
        found = [
            *(domain for unknown in self.system.unknowns for domain in unknown.domains),
            *(
                self.host(point[0])
                for block in self.blocks
                if block.equation.rows is None
                for point in block.points
            ),
            # Only the line's own integrator does without the grid.
            *(v.domain for v in bound if v.axis is not None or getattr(type(v.domain), "integrator", None)),
        ]
        return list(dict.fromkeys(map(as_manifold, found)))

    @cached_property
    def regions(self) -> list[Manifold]:
        return list(dict.fromkeys(domain.region for domain in self.domains))

    def host(self, variable: Variable) -> Manifold:
        """Whose grid an equation in this variable is imposed on: its own domain's, or a larger one's."""
        own = variable.domain
        if not isinstance(own, Manifold):
            raise InputError(f"'{variable.label}' is free in an equation, but has no range.")
        held = [domain for unknown in self.system.unknowns for domain in unknown.domains]
        if own.has_vector_points or any(as_manifold(domain).region == own.region for domain in held):
            return own
        lower, upper = span(own)
        alike = (domain for domain in held if span(domain) and is_index(domain) == is_index(own))
        return as_manifold(next((d for d in alike if span(d)[0] <= lower and upper <= span(d)[1]), own))

    @property
    def missing_conditions(self) -> int:
        """How many more scalar conditions the scalar unknowns and the derivatives call for."""
        return sum(map(self._conditions_for, self.derivatives)) - self.given_conditions

    @property
    def given_conditions(self) -> int:
        """An equation in indices alone counts once for each member."""
        each = ([point[0].domain for point in block.points] for block in self.blocks)
        return sum(count_members(domains) for domains in each if all(map(is_index, domains)))

    @cached_property
    def surplus(self) -> list[int]:
        """The places of the last conditions, as many as there are too many. A complex one counts twice."""
        if any(is_index(domain) for unknown in self.system.unknowns for domain in unknown.domains):
            return []
        rows = {place: 1 + block.is_complex for place, block in enumerate(self.blocks) if not block.points}
        excess = sum(rows.values()) - sum(self._conditions_for(u) * (1 + u.complex) for u in self.derivatives)
        places = []
        for place in sorted(rows, key=lambda place: (rows[place], place), reverse=True):
            if rows[place] <= excess:
                places.append(place)
                excess -= rows[place]
        return [] if excess else places

    def _conditions_for(self, unknown: Unknown) -> int:
        others = [axis for axis, domain in enumerate(unknown.domains) if not is_index(domain)]
        if len(others) != 1:
            return count_members(unknown.domains) * (not others)
        order = 0 if unknown.domains[others[0]].wraps else self.derivatives[unknown][others[0]]
        return count_members(unknown.domains) * order

    @cached_property
    def fixed_at_infinity(self) -> set[Unknown]:
        """The unknowns that a condition reads at infinity. Their grids must leave the value there free."""
        reads = (read for block in self.blocks for read in find(block.residual, Stored))
        return {read.function for read in reads if any(argument.is_infinite for argument in read.arguments)}

    @cached_property
    def decays(self) -> dict[Unknown, list[Powers | None]]:
        """For the unknowns whose grids must be told, the powers that each may follow toward each end."""
        if self.system.regularisation is not None:
            return {}
        found = {u: allowed_powers(u, self.blocks, sum(orders)) for u, orders in self.derivatives.items()}
        return {unknown: powers for unknown, powers in found.items() if powers}

    @cached_property
    def known_sizes(self) -> dict[Unknown, float]:
        return {unknown: size_of_known_terms(explicit) for unknown, explicit in self.explicit.items()}

    @cached_property
    def has_quadrature(self) -> bool:
        parts = (part for block in self.blocks for part in find(block.residual, (Integral, Sum)))
        return any(part.is_endless if isinstance(part, Sum) else part.limits for part in parts)

    @cached_property
    def has_moving_breaks(self) -> bool:
        """Whether an integrand has a kink or a jump at a place that depends on the unknowns."""
        integrals = (part for block in self.blocks for part in find(block.residual, Integral) if part.limits)
        return any(landmarks(part.body, part.variables[0]).moving for part in integrals)

    @cached_property
    def is_linear(self) -> bool:
        blocks = [*self.blocks, *(matching.block for matching in self.matchings)]
        return all(block.is_linear for block in blocks)

    @staticmethod
    def _points(equation: Equation, residual: Expr) -> tuple[tuple[Variable, ...], ...]:
        return tuple(zip(equation.rows) if equation.rows else free_points(residual))

    def _in_order_of_unknowns(self, blocks: list[Block]) -> list[Block]:
        """Put each equation where its own unknown is, which gives relaxation methods a strong diagonal."""
        ordered = []
        for unknown in self.system.unknowns:
            own = [block for block in blocks if any(read.function == unknown for read in block.local_reads)]
            own = [block for block in own if len(block.points) == len(unknown.domains)]
            if own:
                best = min(own, key=lambda block: (not _leads(unknown, block), len(block.local_reads)))
                ordered.append(best)
                blocks = [block for block in blocks if block is not best]
        return ordered + blocks

    def _derivatives(self, local_only: bool) -> dict[Unknown, tuple[int, ...]]:
        """The highest derivative of each unknown in each of its domains. Conditions do not count."""
        ranging = [block for block in self.blocks if block.points]
        local = [read for block in ranging for read in block.local_reads + leading_reads(block, ranging)]
        local += (read for block in ranging for read in block.cauchy_reads)
        every = [read for block in ranging for read in find(block.residual, Stored)]
        orders = {}
        for unknown in self.system.unknowns:
            reads = [read for read in local if read.function == unknown and local_only]
            reads = reads or [read for read in every if read.function == unknown]
            each = [[sum(part) for part in unknown.split(read.orders)] for read in reads]
            axes = range(len(unknown.domains))
            orders[unknown] = tuple(max((own[axis] for own in each), default=0) for axis in axes)
        return orders


def _meets_jumps(expression: Expr) -> bool:
    """Whether it differentiates what is known to jump, or integrates a derivative of what may."""
    integrated = (read for integral in find(expression, Integral) for read in find(integral.body, Stored))
    return bool(expression.has(Diff)) or any(any(read.orders) for read in integrated)


def _leads(unknown: Unknown, block: Block) -> bool:
    form = block.equation.fixed_point()
    return form is not None and unknown in form[0].free_symbols
