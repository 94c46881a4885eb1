"""One equation, as assembly sees it."""

from dataclasses import dataclass
from functools import cached_property

from ieqframe.equations.equation import Equation
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Variable, ends, free_variables, is_unbounded
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.functions import Conjugate, ImaginaryPart, RealPart, Where
from ieqframe.symbolic.integrals import Binder, Integral, PrincipalValue
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Stored, Unknown


@dataclass(frozen=True, eq=False)
class Block:
    """One equation: its residual in stored values, and the points that it ranges over.

    The residual is an ordinary function. `distribution` is the same with its derivatives of jumps.
    """

    name: str
    equation: Equation
    residual: Expr
    points: tuple[tuple[Variable, ...], ...]
    distribution: Expr

    @cached_property
    def is_complex(self) -> bool:
        return is_complex(self.residual)

    @property
    def is_linear(self) -> bool:
        return _degree(self.residual) <= 1

    @cached_property
    def local_reads(self) -> list[Stored]:
        """The reads outside all integrals that move with all of the equation's variables."""
        parts = subexpressions(self.residual, lambda part: not isinstance(part, Integral))
        variables = {variable for point in self.points for variable in point}
        return [part for part in parts if isinstance(part, Stored) and variables <= free_variables(part)]

    @cached_property
    def fractional_reads(self) -> list[Stored]:
        """The derivatives under integrals that differentiating those has made, as in Riemann–Liouville's."""
        if not (self.points and self.distribution.has(Diff)):
            return []
        integrated = (read for part in find(self.residual, Integral) for read in find(part.body, Stored))
        written = [*find(self.distribution, Stored), *self.local_reads]
        return [
            read
            for read in integrated
            if all(sum(own.orders) < sum(read.orders) for own in written if own.function == read.function)
        ]

    @cached_property
    def spanning_reads(self) -> list[tuple[Integral, Stored]]:
        """The highest derivatives under integrals over a finite range, if it is theirs and the equation's."""
        domain = self.points[0][0].domain if len(self.points) == 1 else None
        if domain is None or domain.wraps or is_unbounded(domain):
            return []
        return [
            (part, read)
            for part in find(self.residual, Integral)
            if all(limit.is_number for limit in part.limits)
            and tuple(map(float, part.limits)) == ends(domain)
            for read in find(part.body, Stored)
            if read.arguments == part.variables and ends(read.function.domains[0]) == ends(domain) != ()
            if all(own.orders <= read.orders for own in self.local_reads if own.function == read.function)
        ]

    @property
    def cauchy_reads(self) -> list[Stored]:
        """Those of them under a principal value, which count as much as local reads do."""
        return [read for part, read in self.spanning_reads if isinstance(part, PrincipalValue)]

    def vanishing_place(self, unknown: Unknown) -> float | None:
        """Where it says that a function of one variable is zero, if it says no more than that."""
        read = self.residual.as_coeff_Mul()[1]
        is_value = isinstance(read, Stored) and read.function == unknown and not any(read.orders)
        return float(read.arguments[0]) if is_value and read.arguments[0].is_number else None

    def reads_at(self, unknown: Unknown, place: float) -> bool:
        arguments = (read.arguments[0] for read in find(self.residual, Stored) if read.function == unknown)
        return any(argument.is_number and float(argument) == place for argument in arguments)

    @property
    def is_first_kind(self) -> bool:
        return bool(self.points) and not (self.local_reads or self.fractional_reads)

    @cached_property
    def direction(self) -> int:
        """1 if an upper limit moves with the equation's variables, else −1 if a lower one does, else 0."""
        variables = free_variables(self.residual)
        limits = [part.limits for part in find(self.residual, Integral) if part.limits]
        lower, upper = (any(variables & pair[side].free_symbols for pair in limits) for side in (0, 1))
        return 1 if upper else -int(lower)

    @property
    def side(self) -> int:
        """The end of each panel that its collocation points lean toward: 1, −1, or 0 for neither.

        A Volterra equation of the first kind is barely stable at Gauss points, and damped nearer the limit.
        """
        return self.direction if self.is_first_kind else 0

    @property
    def has_moving_limit(self) -> bool:
        return self.direction != 0


def _degree(expression: Expr) -> int:
    """0 if it is known, 1 if it is affine in the unknowns, and otherwise more."""
    if isinstance(expression, Stored):
        return 1 + sum(map(_degree, expression.arguments))
    degrees = [_degree(argument) for argument in expression.args]
    if not any(degrees):
        return 0
    if expression.is_Mul:
        return sum(degrees)
    if isinstance(expression, Where):
        return 2 if degrees[0] else max(degrees)
    is_affine = expression.is_Add or isinstance(expression, Binder | RealPart | ImaginaryPart | Conjugate)
    return max(degrees) if is_affine else 2
