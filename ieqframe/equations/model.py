"""Models: systems with named, validated parameters."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import isfunction
from typing import Any, Self

from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError
from ieqframe.settings import Settings
from ieqframe.symbolic.not_numbers import explaining_symbols


def _explained(method: Callable[..., System]) -> Callable[..., System]:
    """As a decorator the context would be part of the class, which could then not be pickled by value."""

    @wraps(method)
    def system(*arguments: Any, **options: Any) -> System:
        with explaining_symbols():
            return method(*arguments, **options)

    return system


class Model(Settings):
    """Declare the parameters as pydantic fields and write `system`.

    The first line of the class's docstring is what `ieqframe models` shows.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if isfunction(vars(cls).get("system")):
            cls.system = _explained(cls.system)  # type: ignore[method-assign]

    @abstractmethod
    def system(self) -> System:
        """The equations at these parameter values."""

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model_dump()

    def with_parameters(self, /, **changes: Any) -> Self:
        """A copy with some parameters changed. Numbers may be given as text."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**{**given, **changes})

    def _with_symbols(self, symbols: Mapping[str, Any]) -> Self:
        """A copy that holds these in place of parameters, unchecked, and nothing that was cached."""
        copy = self.model_copy(update=symbols)
        for name in vars(self).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy

    def easier(self) -> "Model | None":
        """A nearby model that is easier to solve, such as one at a lower temperature.

        That one is then solved first and gives the start, which also picks the branch. So return None
        wherever the unknowns' own guesses will do.
        """
        return None

    def explain_failure(self, error: ConvergenceError) -> str:
        """What a failure means in the model's own terms, if it can tell from the `status`. Else nothing."""
        return ""

    def _repr_latex_(self) -> str:
        return self.system()._repr_latex_()
