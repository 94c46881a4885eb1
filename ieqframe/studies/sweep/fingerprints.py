"""How a sweep's folder knows its model."""

import hashlib
from typing import Any

from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.io.definition import describe
from ieqframe.io.origin import declared
from ieqframe.io.schema import Definition
from ieqframe.symbolic.interpolant import Interpolant, Spline


def fingerprint(model: Model, system: System) -> str:
    return declared(model, "fingerprint") or _digest(describe(system))


def first_fingerprint(model: Model) -> str:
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
