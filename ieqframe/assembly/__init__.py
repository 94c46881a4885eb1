"""From a symbolic system to an operator graph on plain vectors."""

from ieqframe.assembly import torus

__all__ = ["torus"]
