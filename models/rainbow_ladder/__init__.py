"""Quarks and mesons in rainbow-ladder truncation: the `quark`'s equation and the `meson`'s.

The metric is Euclidean, there are three colours, and units are GeV.
"""

from rainbow_ladder.meson import Meson
from rainbow_ladder.quark import Quark

__all__ = ["Meson", "Quark"]
