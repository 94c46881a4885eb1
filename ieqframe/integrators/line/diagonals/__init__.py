"""Integrands that cancel near a singular point, as boundary kernels do on their diagonal.

`places` finds such points, and has the `differences` that vanish there computed exactly. `conditioning` and
`bessel_poles` write functions that would lose those digits again in other forms.
"""

from ieqframe.integrators.line.diagonals.differences import is_distance
from ieqframe.integrators.line.diagonals.places import Cancellation, with_diagonals

__all__ = ["Cancellation", "is_distance", "with_diagonals"]
