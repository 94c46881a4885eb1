"""Polar coordinates for one vector, whose axes follow the other vectors that an integrand holds."""

from collections.abc import Collection, Sequence

import sympy

from ieqframe.manifolds.space.products import Combination, VectorAlgebra, axes_in, combined, ratio, without
from ieqframe.manifolds.space.spheres import polar_mean, sphere_area
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral, variables_of


class PolarAngles:
    """One angle for each vector of a basis of the `others`, up to the dimension."""

    def __init__(self, algebra: VectorAlgebra, point: Expr, others: Sequence[Combination]) -> None:
        self._algebra, self._basis = algebra, _basis(others)
        count = min(len(self._basis), algebra.dimension)
        names = [f"versine{place + 1 if place else ''}({point.label})" for place in range(count)]
        # Unknowns are read at the cosine with the frequency axis, so that is best the variable itself.
        self._has_frequency = bool(count and point.domain.frequency_axes and list(self._basis[0]) == [0])
        names[: self._has_frequency] = [point.domain.labels(point.label)[-1]] * self._has_frequency
        self._variables = [Variable(name, None, None, point.serial) for name in names]
        direction, across = [], sympy.S.One
        for place, x in enumerate(self._variables):
            is_cosine = self._has_frequency and not place
            direction.append(across * (x if is_cosine else 1 - x))
            across *= sympy.sqrt(1 - x**2 if is_cosine else x * (2 - x))
        self._cosines = [sympy.Add(*map(sympy.Mul, row, direction)) for row in self._frame(count)]

    @property
    def versine(self) -> Variable | None:
        """1 − cos θ, if the integrand has one other direction."""
        return self._variables[0] if len(self._basis) == 1 and not self._has_frequency else None

    def along(self, other: Combination) -> Expr:
        """The product of the unit vector with one of the others."""
        terms = zip(self._coefficients(other), self._basis, self._cosines, strict=True)
        return sympy.Add(*(own * self._algebra.length(vector) * cosine for own, vector, cosine in terms))

    def apart(self, other: Combination) -> Expr:
        """|other|·(1 − cos γ), where γ is its angle with the unit vector."""
        length, terms = (
            self._algebra.length(other),
            zip(self._coefficients(other), self._cosines, strict=True),
        )
        match [(own, cosine) for own, cosine in terms if own != 0]:
            case [(own, cosine)] if own.is_number:
                return length * (1 - sympy.sign(own) * cosine)
        return length - self.along(other)

    def mean(self, body: Expr, positive: Collection[Expr]) -> Expr:
        """Over all directions."""
        for place, x in reversed(list(enumerate(self._variables))):
            dimension = self._algebra.dimension - place
            if place or not self._has_frequency:
                body = polar_mean(body, x, dimension, positive)
            elif x in variables_of(body):
                weighted = (1 - x**2) ** sympy.Rational(dimension - 3, 2) * body
                total = Integral(weighted, sympy.Tuple(x), sympy.Tuple(-1, 1))
                body = sphere_area(dimension - 1) / sphere_area(dimension) * total
        return body

    def _coefficients(self, other: Combination) -> list[Expr]:
        if len(self._basis) == 1:
            return [ratio(other, self._basis[0]) if other else sympy.S.Zero]
        leads = (next(iter(vector.items())) for vector in self._basis)
        return [other.get(vector, sympy.S.Zero) / coefficient for vector, coefficient in leads]

    def _frame(self, count: int) -> list[list[Expr]]:
        """The unit vectors of the basis in orthonormal axes: the Cholesky factor of their cosines."""
        algebra = self._algebra
        rows: list[list[Expr]] = []
        for place, vector in enumerate(self._basis):
            row: list[Expr] = []
            for earlier, known in zip(self._basis[: min(place, count)], rows, strict=False):
                cosine = algebra.product(vector, earlier) / (algebra.length(vector) * algebra.length(earlier))
                row.append((cosine - sympy.Add(*map(sympy.Mul, row, known))) / known[-1])
            if place < count:
                row.append(sympy.sqrt(1 - sympy.Add(*(entry**2 for entry in row))))
            rows.append(row)
        return rows


def _basis(others: Sequence[Combination]) -> list[Combination]:
    """As few vectors as are easily found. Where there are several, no two share a point or an axis."""
    if _are_parallel(others := [other for other in others if other]):
        return others[:1]
    axes = sorted({axis for other in others for axis in axes_in(other)})
    moving = [own for other in others if (own := without(other, axes))]
    single = sympy.ordered({vector for own in moving for vector in own})
    points = moving[:1] if _are_parallel(moving) else [{vector: sympy.S.One} for vector in single]
    return [*({axis: sympy.S.One} for axis in axes), *(combined((1, own)) for own in points)]


def _are_parallel(vectors: Sequence[Combination]) -> bool:
    return all(ratio(vector, vectors[0]) is not None for vector in vectors[1:])
