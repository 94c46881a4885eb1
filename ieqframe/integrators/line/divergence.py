"""Whether an end that seems not to be integrable stays so, for as far as doubles reach."""

import numpy as np

from ieqframe.assembly.inexact import Evidence
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.integrators.line.panels import Panels
from ieqframe.symbolic.integrals import Integral

_DECADES = np.array([30.0, 60.0, 90.0, 120.0, 200.0, 280.0, 300.0])
_DECADES_IF_NESTED = _DECADES[:2]
_DECADES_IF_ROUNDED = np.array([4.0, 5.5, 7.0])

_LEVEL, _LEVEL_IF_ROUNDED = 1e-9, 1e-3
"""A relative fall that is smaller counts as none."""


def evidence(end: Panels, integrand: Integrand) -> Evidence:
    """That the integral diverges at one end."""
    if not end.divergent[0]:
        return Evidence.UNREACHED
    return Evidence.ESTABLISHED if _keeps_its_mass(end, integrand) else Evidence.MEASURED


def _keeps_its_mass(end: Panels, integrand: Integrand) -> bool:
    """Whether the last decades toward one end hold no less than those before.

    1/(y ln²y) and y^−1.00001 follow the power −1 as closely as an exponent is measured, yet have integrals.
    """
    if end.exact[0]:
        decades = _DECADES_IF_NESTED if integrand.body.has(Integral) else _DECADES
        sizes = np.abs(end.far) * 10.0 ** (-np.sign(end.power) * decades)
        distances, level = np.sign(end.far) * sizes[None, (sizes > 1e-305) & (sizes < 1e305)], _LEVEL
    else:
        distances, level = end.rounded(end.far[:, None] * 10.0**-_DECADES_IF_ROUNDED), _LEVEL_IF_ROUNDED
    is_precise = integrand.is_formula and end.anchor[0] == 0
    values = (integrand.sample_precisely if is_precise else integrand.sample)(end, distances)
    masses = np.abs(values * distances)[~np.isnan(values)]
    return len(masses) < 2 or bool(masses[-1] > 0 and masses[-1] >= (1 - level) * masses[-2])
