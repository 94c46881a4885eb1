"""How a sweep's folder knows its model."""

import hashlib
from typing import Any

from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.io.definition import describe
from ieqframe.io.origin import declared, name_of
from ieqframe.io.schema import Definition
from ieqframe.symbolic.interpolant import Interpolant, Spline

_RESTATED = "restated:"
"""Marks the digest of a model that states the first release's equations in other terms."""


def fingerprint(model: Model, system: System) -> str:
    return declared(model, "fingerprint") or _RESTATED * _is_restated(model) + _digest(describe(system))


def is_first_release_of(model: Model, name: str, found: str) -> bool:
    """Whether the first release gave this name and fingerprint to the model."""
    if _is_restated(model):
        return name == name_of(model) and not found.startswith(_RESTATED)
    return found == _first_fingerprint(model)


def _is_restated(model: Model) -> bool:
    """A class vouches for itself alone, as a subclass may have been edited since."""
    return bool(vars(type(model)).get("_is_restated"))


def _first_fingerprint(model: Model) -> str:
    """The first release's, which held tables and earlier results as polynomials on panels."""
    if declared(model, "fingerprint"):
        return declared(model, "_first_fingerprint")
    definition = describe(model.system())
    return _digest(definition.model_copy(update={"tree": list(map(_on_panels, definition.tree))}))


def _on_panels(node: list[Any]) -> list[Any]:
    if node[0] != "spline" or (spline := Spline.from_node(*node[1:])).dimension > 1:
        return node
    from scipy.interpolate import CubicSpline

    cubic = CubicSpline(spline.edges, spline.table)
    return Interpolant.sampling(spline.name, spline.edges, cubic, degree=3).as_node(lambda _: 0)


def _digest(definition: Definition) -> str:
    return hashlib.sha256(definition.as_text().encode()).hexdigest()
