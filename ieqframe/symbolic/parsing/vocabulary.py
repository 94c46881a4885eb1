"""The names that an expression may use. `a(b + c)` is a product unless `a` is a function."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from ieqframe.errors import suggestion
from ieqframe.symbolic.parsing.builtins import BINDERS, CALLABLE, CONSTANTS
from ieqframe.symbolic.parsing.tokens import bound_variables, tokenise
from ieqframe.symbolic.parsing.tree import Name, Source, Span

_ADVICE = {
    **dict.fromkeys("eE", " For a power of Euler's number, write exp(x)."),
    **dict.fromkeys("ij", " The imaginary unit is I."),
    **dict.fromkeys(("oo", "infinity", "infty"), " Did you mean 'inf'?"),
    **dict.fromkeys(("int", "quad", "integrate"), " Did you mean 'integral'?"),
    **dict.fromkeys(("if", "piecewise", "Piecewise"), " Write where(condition, a, b)."),
    "pow": " Write a^b.",
}


@dataclass(frozen=True)
class Vocabulary:
    """Names in their canonical spelling.

    values, functions: what is declared.
    choices: the named choices among the values, each with the words that it allows, if it says.
    variables: free variables, and columns of data. They give way to declared values.
    outer: variables that may be bound where this expression is used. They give way to everything.
    local: arguments and bound variables. They shadow everything.
    advice: what to say of names that mean something elsewhere, but not here.
    """

    values: frozenset[str] = frozenset()
    functions: frozenset[str] = frozenset()
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    variables: frozenset[str] = frozenset()
    outer: frozenset[str] = frozenset()
    local: frozenset[str] = frozenset()
    advice: Mapping[str, str] = field(default_factory=dict)

    def binding(self, names: Iterable[str]) -> Self:
        return replace(self, local=self.local | set(names))

    def value(self, name: str, span: Span) -> Name | None:
        if name in self.local:
            return Name(span, name, "variable")
        if name in self.values:
            return Name(span, name, "declared")
        if name in self.variables:
            return Name(span, name, "variable")
        if name not in self.functions and name.removeprefix("builtin.") in CONSTANTS:
            return Name(span, name.removeprefix("builtin."), "builtin")
        return Name(span, name, "variable") if name in self.outer else None

    def function(self, name: str, span: Span) -> Name | None:
        if name in self.local:
            return None
        if name in self.functions:
            return Name(span, name, "declared")
        if name in self.values or name in self.variables or name.removeprefix("builtin.") not in CALLABLE:
            return None
        return Name(span, name.removeprefix("builtin."), "builtin")

    def knows(self, name: str, span: Span) -> bool:
        return bool(self.value(name, span) or self.function(name, span))

    def hint(self, name: str, called: bool) -> str:
        """What to tell someone who wrote an unknown name."""
        values = {*self.local, *self.values, *self.variables, *CONSTANTS}
        functions = {*self.functions, *CALLABLE}
        if name in self.advice:
            return f" {self.advice[name]}"
        if name.startswith("builtin."):
            return suggestion(name, (f"builtin.{known}" for known in (*CALLABLE, *CONSTANTS)))
        if name.partition(".")[2] in CALLABLE | CONSTANTS.keys():
            return f" Did you mean '{name.partition('.')[2]}'?"
        last = functions if called else values
        splits = (cut for cut in range(1, min(len(name), 40)) if name[:cut] in values and name[cut:] in last)
        if cut := next(splits, 0):
            return f" Did you mean '{name[:cut]}*{name[cut:]}'?"
        declared = ", ".join(sorted(values - CONSTANTS.keys() | self.functions)[:30])
        return (
            _ADVICE.get(name)
            or suggestion(name[:100], sorted(last))
            or suggestion(name[:100], sorted(values | functions))
            or (f" Declare it, or use one of: {declared}." if declared else " Declare it first.")
        )


def variables_bound_in(source: Source) -> set[str]:
    """The variables of all the integrals and sums in a text."""
    tokens = tokenise(source)
    bound = bound_variables(tokens).items()
    return {name for at, name in bound if tokens[at - 1].value.removeprefix("builtin.") in BINDERS}
