"""Draws the pion's squared mass against the quark's mass: python examples/pion_mass.py pion-mass.png"""

import sys

import numpy as np
from matplotlib.figure import Figure
from rainbow_ladder import Meson, Quark

import ieqframe as ie

MASSES = np.array([5e-5, 0.02, 0.05, 0.085, 0.12])


def draw(path: str) -> None:
    pions = [ie.solve(Meson(m=m)) for m in MASSES]
    slope = 2 * ie.solve(Quark(m=0))["condensate"] / pions[0]["decay_constant"] ** 2
    figure = Figure((5.6, 3.8), layout="constrained")
    axes = figure.add_subplot(xlabel="$m$ (GeV)", ylabel="$M^2$ (GeV²)")
    axes.plot(MASSES, slope * MASSES, "--", color="grey", label=r"$2m\,|\langle\bar qq\rangle|/f_0^2$")
    axes.plot(MASSES, [pion["mass"] ** 2 for pion in pions], "o-", label="Bethe–Salpeter equation")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    draw(sys.argv[1])
