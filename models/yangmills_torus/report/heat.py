"""The paper's results at finite temperature."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import ieqframe as ie
from ieqframe.cli import series
from yangmills_torus.report.curves import LABELS, largest_deviation, on_common_shells, plot_spatial
from yangmills_torus.report.parts import Claim, Figure, Section, Table
from yangmills_torus.report.subtractions import ThermalCases, under_both
from yangmills_torus.shells import Shells, shells
from yangmills_torus.torus import YangMillsTorus

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_STUDIED = 140
"""The temperature, in MeV, at which the paper looks at modes and grids."""

_CONSTANTS = {"G": "Z3_ghost", "Z_m": "Z3_m", "Z_0": "Z3_0"}


@under_both
def temperature_dependence(cases: ThermalCases) -> Section:
    plan, folder = cases.plan, cases.folder
    radius, ladder = plan.thermal_radii[0], cases.ladder()
    vacuum = YangMillsTorus(radius=radius, cutoff=plan.thermal_cutoff)
    zero = folder.solution(f"torus-{radius}-cutoff-{plan.thermal_cutoff}", vacuum)
    shown = {T: ladder[T] for T in plan.shown}
    cold, hot = shown[plan.shown[0]], shown[plan.shown[-1]]
    moderate = max(T for T in plan.shown[:-1] if T <= _STUDIED)
    span = f"from {plan.shown[0]} to {plan.shown[-1]} MeV"

    def change(name: str) -> float:
        return max(largest_deviation(shells(s, name), shells(cold, name)) for s in shown.values())

    def row(solution: ie.Solution) -> tuple[float, ...]:
        D, G = shells(solution, "D"), shells(solution, "G")
        return D.values[0], G.values[0], G.values[np.abs(G.k2 - 0.71**2).argmin()]

    def draw(canvas: "Canvas") -> None:
        labels = {"D": LABELS["D_T"], "G": LABELS["G"], "dZ": LABELS["dZ"]}
        for axes, (name, label) in zip(canvas.subplots(1, 3), labels.items(), strict=True):
            for index, (T, solution) in enumerate(shown.items()):
                plot_spatial(axes, shells(solution, name), index, f"{T} MeV")
            axes.set(xlabel=LABELS["k"], ylabel=label)
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(shown))

    return Section(
        "Finite temperature",
        f"The modes of zero frequency, at radius {radius} and Λ = {plan.thermal_cutoff} GeV. The removal of "
        "the quadratic divergence is this project's own, and ΔZ depends strongly on it.",
        [
            Table(
                "temperatures",
                f"The lowest shell is at {vacuum.spacing:.2f} GeV.",
                (
                    "T [MeV]",
                    "Z_T/k², lowest shell",
                    "G, lowest shell",
                    "G near 0.71 GeV",
                    "peak of ΔZ",
                    "at [GeV]",
                ),
                ("d", ".2f", ".2f", ".2f", ".3f", ".2f"),
                [(0, *row(zero), 0.0, None)]
                + [(T, *row(s), s["dZ_peak"], _peak(s)) for T, s in shown.items()],
            )
        ],
        [Figure("temperature", f"Gluon, ghost and the splitting of the gluon {span}.", (10.5, 3.7), draw)],
        [
            Claim(
                "thermal_gluon",
                "Z_T/k² varies little with T",
                f"largest change {span}",
                change("D"),
                at_most=0.1,
            ),
            Claim(
                "thermal_ghost",
                "G changes by a few percent",
                f"largest change {span}",
                change("G"),
                at_most=0.05,
            ),
            Claim(
                "thermal_exponents",
                "The infrared exponents do not depend on T",
                f"largest change {span} in d ln F/d ln k² between the two lowest shells, for G and Z_T",
                max(
                    abs(_slope(s, name) - _slope(cold, name)) for s in shown.values() for name in ("G", "Z_T")
                ),
                at_most=0.05,
                style=".2f",
            ),
            Claim(
                "splitting_grows",
                "ΔZ grows strongly with T",
                f"its peak at {plan.shown[-1]} MeV over that at {moderate} MeV",
                hot["dZ_peak"] / shown[moderate]["dZ_peak"],
                at_least=2,
                style=".1f",
            ),
            Claim(
                "splitting_place",
                "ΔZ peaks near 0.7 GeV",
                f"the place of the peak at {plan.shown[-1]} MeV, in GeV",
                _peak(hot),
                at_least=0.55,
                at_most=0.85,
                style=".2f",
            ),
        ],
    )


@under_both
def modes_and_grids(cases: ThermalCases) -> Section:
    plan, first = cases.plan, cases.ladder()[_STUDIED]
    grids = {radius: cases.solution(radius, _STUDIED, first) for radius in plan.thermal_radii}
    largest = grids[plan.thermal_radii[-1]]
    higher = range(1, int(plan.thermal_cutoff / _frequency(_STUDIED)) + 1)
    anisotropy = max(
        largest_deviation(shells(first, name, mode), shells(first, name, 1))
        for name in _CONSTANTS
        for mode in higher
    )
    splitting = np.subtract(*on_common_shells(shells(first, "dZ"), shells(largest, "dZ")))

    def draw(canvas: "Canvas") -> None:
        modes, ghosts, splittings = canvas.subplots(1, 3)
        for mode in [0, *higher[:3]]:
            k2, values = shells(first, "dZ", mode)
            plot_spatial(
                modes,
                Shells(np.abs(k2 - (mode * _frequency(_STUDIED)) ** 2), values),
                mode,
                f"$n_4 = {mode}$",
            )
        for index, (radius, solution) in enumerate(grids.items()):
            plot_spatial(ghosts, shells(solution, "G"), index, f"radius {radius}")
            plot_spatial(splittings, shells(solution, "dZ"), index, f"radius {radius}")
        for axes, name in ((modes, "dZ"), (ghosts, "G"), (splittings, "dZ")):
            axes.set(xlabel=LABELS["k"], ylabel=LABELS[name])
            axes.legend()

    between = f"between radius {plan.thermal_radii[0]} and {plan.thermal_radii[-1]}"
    return Section(
        f"Matsubara modes and grid sizes at {_STUDIED} MeV",
        "The cutoff is the same on every grid, so a larger radius is a larger spatial volume.",
        [],
        [
            Figure(
                "modes",
                "Left: the Matsubara modes of ΔZ. Middle and right: the zero mode on each grid.",
                (10.5, 3.5),
                draw,
            )
        ],
        [
            Claim(
                "higher_modes",
                "The higher modes of ΔZ are unimportant",
                "their largest |ΔZ| over that of the zero mode",
                max(np.abs(shells(first, "dZ", mode).values).max() for mode in higher)
                / abs(first["dZ_peak"]),
                at_most=0.2,
            ),
            Claim(
                "o4_invariance",
                "The non-zero Matsubara modes are O(4) invariant",
                "largest difference in G, Z_m or Z_0 between a higher mode and the first, at equal k²",
                anisotropy,
                at_most=0.02,
            ),
            Claim(
                "grid_ghost",
                "A larger volume hardly changes G",
                f"largest difference {between}",
                largest_deviation(shells(first, "G"), shells(largest, "G")),
                at_most=0.05,
            ),
            Claim(
                "grid_splitting",
                "A larger volume hardly changes ΔZ",
                f"largest difference {between}, relative to the peak",
                np.abs(splitting).max() / abs(largest["dZ_peak"]),
                at_most=0.1,
            ),
        ],
    )


@under_both
def renormalisation_constants(cases: ThermalCases) -> Section:
    plan, ladder = cases.plan, cases.ladder()
    constants = np.array([[solution[name] for name in _CONSTANTS.values()] for solution in ladder.values()])
    spreads = [_spread_over_modes(solution, T) for T, solution in ladder.items()]
    span = f"from {min(ladder)} to {max(ladder)} MeV"
    hottest_isotropic = max(plan.isotropic_temperatures)
    spans = span + f" (isotropic: to {hottest_isotropic})" * (max(ladder) > hottest_isotropic)

    def over_ladder(name: str, statement: str, measure: str, value: float, at_most: float) -> Claim:
        """A ladder that stops short can refute a claim, but not confirm it."""
        is_decided = value > at_most or max(ladder) == plan.temperatures[-1]
        return Claim(name, statement, f"{measure} {spans}", value if is_decided else math.nan, at_most)

    def draw(canvas: "Canvas") -> None:
        axes = canvas.subplots()
        for index, label in enumerate((r"ghost, $\tilde Z_3$", r"magnetic, $Z_{3m}$", r"electric, $Z_{30}$")):
            axes.plot(
                list(ladder),
                constants[:, index],
                label=label,
                **{**series(index, points=True), **series(index)},
            )
        axes.set(xlabel="temperature $T$ [MeV]", ylabel="renormalisation constant")
        axes.legend()

    return Section(
        "The renormalisation constants",
        "Each is 1/F(μ²) − Π(μ²) among the modes of zero frequency. Another mode can give its own only if "
        "its frequency lies below μ.",
        [
            Table(
                "constants",
                "The last column is the largest relative change that another Matsubara mode would make to "
                "any of them.",
                ("T [MeV]", "ghost", "magnetic", "electric", "other modes"),
                ("d", ".4f", ".4f", ".4f", ".2%"),
                [(T, *row, spread) for T, row, spread in zip(ladder, constants, spreads, strict=True)],
            )
        ],
        [Figure("constants", f"The renormalisation constants {span}.", (5.2, 3.6), draw)],
        [
            Claim(
                "one_constant",
                "One renormalisation constant serves all modes",
                "largest difference between that of the zero mode and that of another",
                float(np.nanmax(spreads)),
                at_most=0.02,
            ),
            over_ladder(
                "constants_vary",
                "The constants change by several percent with T",
                "largest change",
                np.abs(constants / constants[0] - 1).max(),
                at_most=0.1,
            ),
            over_ladder(
                "constants_split",
                "The magnetic and electric constants differ by a few percent at most",
                "largest difference",
                np.abs(constants[:, 2] / constants[:, 1] - 1).max(),
                at_most=0.05,
            ),
            Claim(
                "hot_solutions",
                "There are solutions up to 800 MeV",
                f"the highest temperature solved, in MeV; isotropic is tried up to {hottest_isotropic}",
                max(ladder) if max(ladder) >= 800 else math.nan,
                at_least=800,
                style=".0f",
            ),
        ],
    )


def _frequency(T: int) -> float:
    return 2 * math.pi * T / 1000


def _peak(solution: ie.Solution) -> float:
    k2, values = shells(solution, "dZ")
    return math.sqrt(k2[np.abs(values).argmax()])


def _slope(solution: ie.Solution, name: str) -> float:
    k2, values = shells(solution, name)
    return math.log(values[1] / values[0], k2[1] / k2[0])


def _spread_over_modes(solution: ie.Solution, T: int) -> float:
    """Mode n would have the constant 1/F(μ²) − Π(n, μ²), which differs by 1/F(0, μ²) − 1/F(n, μ²)."""
    mu2 = solution.parameters["mu2"]

    def inverse(name: str, mode: int) -> Any:
        k2, values = shells(solution, name, mode)
        return np.interp(mu2, k2, 1 / values)

    modes = range(1, int(math.sqrt(mu2) / _frequency(T)) + 1)
    shifts = [(inverse(F, n) - inverse(F, 0)) / solution[Z] for F, Z in _CONSTANTS.items() for n in modes]
    return float(max(map(abs, shifts), default=math.nan))
