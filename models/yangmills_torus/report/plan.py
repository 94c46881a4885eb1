"""Which cases a report solves."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Plan:
    """Temperatures are in MeV.

    table1, table2: the radii of those columns of the paper's tables that are redone.
    growing: radii at Λ = 2.47 GeV, for the approach to infinite volume.
    critical, critical_radius: values of G(μ²) near the scaling solution's, and the torus for them.
    thermal_radii: the first is that of every temperature; all enter the grid-size study at 140 MeV.
    shown, temperatures: those in the figures, and all of them.
    isotropic_temperatures: all under that subtraction, whose solution changes steeply above 500 MeV.
    small_radius: where the numerical methods are compared.
    stiff: temperatures at which fixed-point iteration meets Newton's method again, at radius 12.
    omegas: for SOR.
    guessed, factors: the parameters of the start guess that are changed in turn, and by how much.
    """

    scope: str
    table1: tuple[int, ...]
    table2: tuple[int, ...]
    growing: tuple[int, ...]
    critical: tuple[float, ...]
    critical_radius: int
    continuum_tolerance: float
    k2_min: float
    thermal_cutoff: float
    thermal_radii: tuple[int, ...]
    shown: tuple[int, ...]
    temperatures: tuple[int, ...]
    isotropic_temperatures: tuple[int, ...]
    small_radius: int
    stiff: tuple[int, ...]
    omegas: tuple[float, ...]
    guessed: tuple[str, ...]
    factors: tuple[float, ...]
    formats: tuple[str, ...]


FULL = Plan(
    scope="The full run: the tables and the temperatures are on the paper's own grids.",
    table1=(16, 20, 24, 28, 32),
    table2=(36, 30, 24, 16, 14),
    growing=(12, 16, 24, 36, 48, 64),
    critical=(1.04, 1.02, 1.013),
    critical_radius=36,
    continuum_tolerance=1e-5,
    k2_min=1e-9,
    thermal_cutoff=4.7,
    thermal_radii=(24, 30, 36),
    shown=(70, 140, 170, 200, 240),
    temperatures=(50, 70, 100, 140, 170, 200, 240, 300, 400, 500, 650, 800),
    isotropic_temperatures=(50, 70, 100, 140, 170, 200, 240, 300, 400, 500, 535, 570, 610),
    small_radius=16,
    stiff=(170, 240),
    omegas=(0.7, 0.8, 0.9, 1.0, 1.1, 1.2),
    guessed=("C", "D", "beta", "nu", "eta"),
    factors=(0.75, 1.25),
    formats=("png", "pdf"),
)

QUICK = replace(
    FULL,
    scope="A quick run on small grids and few cases. It tests the machinery; its verdicts are not final.",
    table1=(16, 20, 24),
    table2=(24, 16, 14),
    growing=(6, 12),
    critical=(),
    critical_radius=12,
    continuum_tolerance=1e-3,
    k2_min=1e-8,
    thermal_cutoff=2.47,
    thermal_radii=(6, 8),
    shown=(70, 140),
    temperatures=(70, 140),
    isotropic_temperatures=(70, 140),
    small_radius=6,
    stiff=(),
    omegas=(0.8, 1.2),
    guessed=("C",),
    factors=(1.25,),
    formats=("png",),
)
