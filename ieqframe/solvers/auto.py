"""The default solver."""

from ieqframe.solvers.newton import Newton


class Auto(Newton):
    """Damped Newton steps."""
