"""Models that are as plausible as a given one, because a table or an earlier result in it has an error."""

from collections.abc import Mapping
from typing import Any, Self

from ieqframe.adaptivity.inputs import input_neighbours
from ieqframe.equations.model import Model
from ieqframe.equations.neighbours import Neighbour
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.studies.solve import as_system


class _Neighbouring(Model):
    """At any parameters, the neighbour in this `place` of the `original`'s list."""

    original: Any
    place: int
    tolerance: float

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.original.parameters)

    def with_parameters(self, /, **changes: Any) -> Self:
        return self.model_copy(update={"original": self.original.with_parameters(**changes)})

    def _with_symbols(self, symbols: Mapping[str, Any]) -> Self:
        return self.model_copy(update={"original": self.original._with_symbols(symbols)})

    def system(self) -> System:
        neighbours = input_neighbours(as_system(self.original), self.tolerance)
        if self.place >= len(neighbours):
            raise InputError("The model has other inputs there.")
        return neighbours[self.place].system()


def neighbouring_models(model: Model, tolerance: float) -> list[tuple[Neighbour, Model]]:
    """Each differs from the model by enough to show in solves of this tolerance."""
    neighbours = enumerate(input_neighbours(as_system(model), tolerance))
    return [(own, _Neighbouring(original=model, place=n, tolerance=tolerance)) for n, own in neighbours]
