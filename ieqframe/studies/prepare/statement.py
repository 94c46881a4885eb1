"""Which equations can be replayed, in which parameters, and how far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.complex_reads import has_complex_reads
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.methods.choice import method_for
from ieqframe.studies.prepare.nested import inner_symbols
from ieqframe.studies.prepare.reach import Reach
from ieqframe.studies.prepare.symbols import SymbolicModel, is_real
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.functions import Floor, Modulus, Sign, Where
from ieqframe.symbolic.rewriting import in_stored_values, is_complex, rearranged
from ieqframe.symbolic.unknowns import unknowns_in

_LARGEST = 1500
"""Values. Beyond it, a dense inverse costs more than building the equations anew."""

_MOVES_MUCH = "may move a limit, an argument, a kink or a singularity, or makes a term vanish"


@dataclass(frozen=True)
class Statement:
    symbolic: SymbolicModel
    reach: Reach

    def place_of(self, model: Model, values: Mapping[str, Any]) -> Array | None:
        """The values of the symbols, if it stands for the model with these parameters."""
        place = [values[name] for name in self.symbolic.symbols]
        if not (all(map(is_real, place)) and self.reach.holds(vector := np.array(place, dtype=float))):
            return None
        return vector if self.symbolic.stands_for(model, values) else None


def stated(
    model: Model, names: Sequence[str], interpolates: bool = False
) -> tuple[Statement | None, dict[str, str]]:
    """With symbols for those of the parameters that allow it, and for each of the others why it does not.

    Unless it `interpolates`, no parameter inside an inner integral is a symbol.
    """
    values = model.parameters
    reasons = {name: f"'{name}' is not one real number" for name in names if not is_real(values[name])}
    reasons |= {name: f"'{name}' is zero" for name in names if name not in reasons and not values[name]}
    while left := [name for name in names if name not in reasons]:
        if (symbolic := SymbolicModel.of(model, left)) is None:
            failing = [name for name in left if len(left) == 1 or not SymbolicModel.of(model, [name])]
            reasons |= {name: f"the model cannot take a symbol for '{name}'" for name in failing or left}
            continue
        outputs = (own for own in symbolic.system.outputs.values() if isinstance(own, sympy.Expr))
        stored = (in_stored_values(own.expr if isinstance(own, sympy.Lambda) else own) for own in outputs)
        whole = rearranged(sympy.Tuple(*symbolic.system.stored_residuals, *stored))
        crowded = (own for own in inner_symbols(whole).values() if len(own) > interpolates)
        if inner := {symbol.name for own in crowded for symbol in own}:
            where = "is one of several in" if interpolates else "stands in"
            reasons |= {name: f"'{name}' {where} an inner integral" for name in inner}
            continue
        reach = Reach(whole, list(symbolic.symbols.values()))
        if not reach.fixed:
            return Statement(symbolic, reach), reasons
        reasons |= {name: f"'{name}' {_MOVES_MUCH}" for name in reach.fixed}
    return None, reasons


def obstacle(space: StateSpace) -> str:
    """Why equations on these grids cannot be replayed at all; empty if they can."""
    if reason := obstacle_in(space.structure):
        return reason
    if space.size > _LARGEST:
        return f"there are more than {_LARGEST:,} values"
    return "more digits are needed" if space.is_precise else ""


def obstacle_in(structure: Structure) -> str:
    """The same, on any grids."""
    residuals = sympy.Tuple(*(block.distribution for block in structure.blocks))
    kinks = (part.args[0] for part in find(residuals, (Where, Modulus, Sign, Floor)))
    if not method_for(structure).is_square or structure.surplus:
        return "eigenproblems, fits and surplus conditions have methods of their own"
    if not all(isinstance(output, sympy.Expr) for output in structure.system.outputs.values()):
        return "an output is a Python function"
    if has_complex_reads(sympy.Tuple(*structure.system.residuals, *structure.system.outputs.values())):
        return "an unknown is read at a complex argument"
    if structure.has_moving_breaks or any(unknowns_in(own) and not is_complex(own) for own in kinks):
        return "a kink or a jump moves with the solution"
    return "a derivative meets a jump" if any(map(unknowns_in, find(residuals, Diff))) else ""
