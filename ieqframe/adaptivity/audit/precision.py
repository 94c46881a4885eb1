"""When an answer is worth solving for again in slower arithmetic."""

from dataclasses import replace

import numpy as np

from ieqframe.adaptivity.audit.auditor import audit
from ieqframe.adaptivity.audit.findings import Findings
from ieqframe.adaptivity.estimate import Estimate
from ieqframe.methods.base import Level

PRECISE = "Rounding would have spoilt the equations, so parts of them were evaluated more precisely."


def needs_precision(level: Level, findings: Findings, tolerance: float, is_spoilt: bool = False) -> bool:
    """Whether rounding matters, and more digits or a direct sum would lessen it."""
    if level.space.is_precise:
        return False
    precise = replace(level, space=level.space.precise())
    if not level.states[0].any():
        return not audit(precise, tolerance).is_exact  # all that drives the solution may have been absorbed
    if not (is_spoilt or findings.rounding > tolerance / 2):
        return False
    return bool(findings.noise.any()) or audit(precise, tolerance).rounding < findings.rounding / 4


def spoils(findings: Findings, before: Estimate, after: Estimate, tolerance: float) -> bool:
    """Whether rounding has put the unknowns, or an output on its own scale, beyond the tolerance."""
    old, new = before.solution, after.solution
    is_beyond = (
        np.any(np.subtract(error, old.errors[name]) > tolerance / 2 * np.abs(new.outputs[name]))
        for name, error in new.errors.items()
    )
    return not findings.unexplained and (after.excess > max(1, 2 * before.excess) or any(is_beyond))
