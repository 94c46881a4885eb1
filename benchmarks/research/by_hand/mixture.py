"""The binary Lennard-Jones mixture."""

from by_hand import lennard_jones


def solve(T=1.5, rho=(0.3, 0.3), **grid):
    pair = {"epsilon": ((1, 0.75), (0.75, 0.5)), "sigma": ((1, 0.9), (0.9, 0.8))}
    return {"energy": lennard_jones.solve(T, rho, **pair, **grid)["energy"]}
