"""A model file's names at one set of parameter values."""

from collections.abc import Mapping
from typing import Any

import sympy

from ieqframe.modelfile.blueprint import Blueprint
from ieqframe.modelfile.document import Keys
from ieqframe.modelfile.schema import formula
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.indexed import IndexedArray
from ieqframe.symbolic.parsing import constants
from ieqframe.symbolic.parsing.evaluation import Evaluator, Variables
from ieqframe.symbolic.parsing.operators import Value
from ieqframe.symbolic.parsing.tokens import canonical


class Scope:
    """`known` fills as manifolds, kernels and unknowns are built, in that order."""

    def __init__(self, blueprint: Blueprint, parameters: Mapping[str, Any]) -> None:
        self.blueprint = blueprint
        self.document = blueprint.document
        self.tables = blueprint.document.tables
        self.known: dict[str, Any] = dict(blueprint.data_names.functions)
        for name, value in (*blueprint.data_names.numbers.items(), *parameters.items()):
            self.known[canonical(name)] = (
                IndexedArray(name, value) if isinstance(value, tuple) else _symbolic(value)
            )
        self.evaluator = Evaluator(blueprint.survey, self.known)

    def value(self, keys: Keys, given: Any, variables: Variables | None = None) -> Value:
        """A number or vector from a field, which holds a TOML number or an expression in quotes."""
        try:
            text = formula(given)
        except ValueError as error:
            raise self.document.error(keys, f"Bad value {given!r:.60}: {error}.") from None
        (tree,), _ = self.blueprint.parsed(keys, text, local=tuple(variables or ()))
        return self.evaluator(tree, variables or {})

    def scalar(self, keys: Keys, given: Any, variables: Variables | None = None) -> Expr:
        value = self.value(keys, given, variables)
        if not isinstance(value, sympy.Expr):
            raise self.document.error(keys, f"Expected a number, but '{given}' is a vector.")
        return value

    def number(self, keys: Keys, given: Any) -> int | float:
        value = constants.real(self.value(keys, given))
        if value is None:
            raise self.document.error(keys, f"'{given}' must be a real number that the parameters fix.")
        return value

    def whole(self, keys: Keys, given: Any) -> int:
        value = constants.whole(self.value(keys, given))
        if value is None:
            raise self.document.error(keys, f"'{given}' must be a whole number.")
        return value

    def word(self, given: str) -> str:
        """The value of the named choice that `given` names; otherwise `given` itself."""
        value = self.known.get(canonical(given))
        return value if isinstance(value, str) else given


def _symbolic(value: Any) -> Any:
    if isinstance(value, sympy.Basic):
        return value  # a prepared model keeps its parameters as symbols
    if isinstance(value, complex):
        return constants.number(value.real) + sympy.I * constants.number(value.imag)
    return value if isinstance(value, str) else constants.number(value)
