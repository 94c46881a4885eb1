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
    if findings.unexplained or after.solution.errors is before.solution.errors:
        return False
    old, new = before.solution, after.solution

    def is_beyond(name: str) -> bool:
        error, allowed = np.asarray(new.errors[name]), tolerance * np.abs(new.outputs[name])
        # Noise in single values shows in the solver's uncertainty too, so all of an error may be due to it.
        # But an iteration stops within the tolerance by choice, which says nothing of rounding.
        may_be_noise = findings.noise.any() and np.any(error > allowed)
        return bool(may_be_noise or np.any(error - old.errors[name] > allowed / 2))

    return after.excess > max(1, 2 * before.excess) or any(map(is_beyond, new.errors))
