"""The coefficients of a tensor in a basis of covariants, and the scalar equations that they give."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy

from ieqframe.algebra.covariants import collected, ordered, reduced
from ieqframe.algebra.division import inverted
from ieqframe.algebra.operations import integrated, overlap
from ieqframe.algebra.polynomials import Polynomial
from ieqframe.algebra.rank import first_dependent
from ieqframe.algebra.signature import listed
from ieqframe.algebra.tensor import Tensor, Term, as_tensor
from ieqframe.equations.equation import Eq
from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr


def coefficients(tensor: Tensor | Expr, basis: Iterable[Tensor | Expr]) -> list[Expr]:
    """The c_a of tensor = Σ c_a basis_a. The basis need not be orthogonal.

    What is orthogonal to the whole basis is dropped, as a truncation wants it.
    """
    return _Basis(basis).coefficients(tensor)


def project(left: Tensor | Expr, right: Tensor | Expr, basis: Iterable[Tensor | Expr]) -> list[Eq]:
    """left = right as one scalar equation for each covariant, which equates their `coefficients`."""
    dual, equations = _Basis(basis), []
    for a, b in zip(dual.coefficients(left), dual.coefficients(right), strict=True):
        # i A = i (…) would make a real problem complex.
        phase = sympy.I if sympy.I in sympy.Mul.make_args(a) else 1
        equations.append(Eq(a / phase, sympy.Add(*(term / phase for term in sympy.Add.make_args(b)))))
    return equations


class _Basis:
    """Covariants τ_a, with the inverse of their Gram matrix tr τ_a† τ_b."""

    def __init__(self, basis: Iterable[Tensor | Expr]) -> None:
        covariants = [as_tensor(covariant) for covariant in basis] if isinstance(basis, Iterable) else []
        if not covariants:
            raise InputError("A basis is a list of one or more covariants, such as [slash(p), 1].")
        self._free = covariants[0].signature.free
        for place, covariant in enumerate(covariants, 1):
            self._check_indices(covariant, f"covariant {place}")
            if any(measure for measure, _ in covariant.terms):
                raise InputError(f"Covariant {place} of the basis holds an integral(…).")
        self._adjoints = [_adjoint(covariant) for covariant in covariants]
        gram = [[overlap(a, b).get((), Polynomial()) for b in covariants] for a in self._adjoints]
        if (column := first_dependent(gram)) is not None:
            raise InputError(
                f"The basis is singular: covariant {column + 1} is a combination of those before it, "
                "or is zero, or is orthogonal to the whole basis."
            )
        self._rows = inverted(gram)

    def coefficients(self, value: Tensor | Expr) -> list[Expr]:
        if not isinstance(value, Tensor) and value == 0:
            return [sympy.S.Zero] * len(self._rows)
        tensor = as_tensor(value)
        self._check_indices(tensor, "what is projected")
        overlaps, found = [overlap(adjoint, tensor) for adjoint in self._adjoints], []
        for row, denominator in self._rows:
            numerators = collected(
                (measure, entry * polynomial)
                for entry, parts in zip(row, overlaps, strict=True)
                for measure, polynomial in parts.items()
            )
            found.append(
                integrated(
                    {
                        measure: top * denominator.reciprocal if measure else denominator.divide(top)
                        for measure, top in numerators.items()
                    }
                )
            )
        return found

    def _check_indices(self, tensor: Tensor, subject: str) -> None:
        if tensor.signature.free != self._free:
            raise InputError(
                f"The free indices differ: the first covariant has {listed(self._free)}, "
                f"and {subject} has {listed(tensor.signature.free)}."
            )


def _adjoint(tensor: Tensor) -> Tensor:
    """The Hermitian conjugate, with vectors and scalar factors taken to be real but for an explicit i."""

    def terms() -> Iterator[Term]:
        for (measure, (links, has_gamma5, word)), polynomial in tensor.terms.items():
            scalar = -polynomial.conjugate() if has_gamma5 and len(word) % 2 else polynomial.conjugate()
            for covariant, factor in reduced(links, has_gamma5, word[::-1], ordered).items():
                yield (measure, covariant), factor * scalar

    return Tensor(terms(), replace(tensor.signature, summed=frozenset()))
