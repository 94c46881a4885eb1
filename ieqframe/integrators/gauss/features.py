"""Refusing a known peak or step that could lie between the nodes of two grids, which would then agree."""

import numpy as np
import sympy

from ieqframe.assembly.features.search import features
from ieqframe.assembly.integrator import Assembler
from ieqframe.errors import InputError
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Domain, Variable, ends
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.gauges import Gauge, gauges
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.unknowns import Application, Unknown

_NODES_ACROSS = 2
"""A feature needs so many in its width to show in the comparison of two grids."""


def refuse_narrow(assembler: Assembler, domain: Domain, expression: Expr) -> None:
    """For the parts that depend on one variable of the domain alone."""
    edges = np.array(ends(domain))
    spacing = np.ptp(edges) / assembler.space.grid(domain).size
    for variable, gauge in _gauges(expression, domain):
        found = features(assembler, gauge, variable, Frame(), edges[None])
        found = found[(edges[0] < found.place) & (found.place < edges[1])]
        if found.width.min(initial=np.inf) < _NODES_ACROSS * spacing:
            place = found.place[found.width.argmin()]
            raise InputError(
                f"Near {variable.label} = {place:.3g} a known term changes too abruptly for a GaussInterval."
                " Use an Interval, which closes in on such places."
            )


def _gauges(expression: Expr, domain: Domain) -> list[tuple[Variable, Gauge]]:
    def is_known(part: Expr) -> bool:
        is_of_one = isinstance(part, sympy.Expr) and len(variables_of(part)) == 1
        return is_of_one and not find(part, (Unknown, Application, Binder))

    parts = filter(is_known, subexpressions(expression, lambda part: not is_known(part)))
    own = ((variable, part) for part in parts for variable in variables_of(part) if variable.domain == domain)
    return [(variable, gauge) for variable, part in own for gauge in gauges(part, variable, ()).found]
