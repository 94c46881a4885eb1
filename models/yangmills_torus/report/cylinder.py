"""What the paper's O(3)-invariant cutoff changes at finite temperature."""

from typing import TYPE_CHECKING

import ieqframe as ie
from yangmills_torus.report.curves import LABELS, largest_deviation, plot_spatial
from yangmills_torus.report.folder import Folder
from yangmills_torus.report.parts import Figure, Section, Table
from yangmills_torus.report.plan import Plan
from yangmills_torus.report.subtractions import ThermalCases
from yangmills_torus.shells import shells

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def cutoff_shape(plan: Plan, folder: Folder) -> Section:
    radius, cases = plan.thermal_radii[0], ThermalCases(plan, folder, "pointwise")
    ladder = cases.ladder()
    balls = {T: ladder[T] for T in plan.shown}
    cylinders = {T: cases.solution(radius, T, ball, cutoff_shape="cylinder") for T, ball in balls.items()}
    shapes, coldest, hottest = {"ball": balls, "cylinder": cylinders}, plan.shown[0], plan.shown[-1]

    def lowest(solution: ie.Solution, name: str) -> float:
        return float(shells(solution, name).values[0])

    def row(T: int) -> tuple[float, ...]:
        ball, cylinder = balls[T], cylinders[T]
        G, D = ((lowest(ball, name), lowest(cylinder, name)) for name in "GD")
        return T, *G, G[1] / G[0] - 1, *D, D[1] / D[0] - 1, ball["dZ_peak"], cylinder["dZ_peak"]

    def ghost_change(solutions: dict[int, ie.Solution]) -> float:
        return max(
            largest_deviation(shells(s, "G"), shells(solutions[coldest], "G")) for s in solutions.values()
        )

    def draw(canvas: "Canvas") -> None:
        for axes, name in zip(canvas.subplots(1, 3), ("D", "G", "dZ"), strict=True):
            curves = ((T, shape, own[T]) for T in (coldest, hottest) for shape, own in shapes.items())
            for index, (T, shape, solution) in enumerate(curves):
                plot_spatial(axes, shells(solution, name), index, f"{shape}, {T} MeV")
            axes.set(xlabel=LABELS["k"], ylabel=LABELS["D_T" if name == "D" else name])
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)

    return Section(
        "The shape of the cutoff",
        "The sections above keep the modes in the ball q² ≤ Λ². The paper's cutoff is O(3) invariant, and it "
        "does not say how many frequencies it keeps. The cylinder here has |q| ≤ Λ in space and |q₀| ≤ Λ. It "
        "needs the pointwise subtraction, since the isotropic one leaves it a quadratic divergence. From "
        f"{coldest} to {hottest} MeV, G changes by up to {ghost_change(balls):.1%} in the ball, and by up to "
        f"{ghost_change(cylinders):.1%} in the cylinder; the paper speaks of a few percent.",
        [
            Table(
                "cutoff_shape",
                f"G and Z_T/k² on the lowest shell, and the peak of ΔZ, at radius {radius}.",
                (
                    "T [MeV]",
                    *("G, ball", "cylinder", "change"),
                    *("Z_T/k², ball", "cylinder", "change"),
                    *("ΔZ, ball", "cylinder"),
                ),
                ("d", ".2f", ".2f", "+.1%", ".2f", ".2f", "+.1%", ".3f", ".3f"),
                [row(T) for T in plan.shown],
            )
        ],
        [Figure("cutoff_shape", "The modes of zero frequency under both cutoffs.", (10.5, 3.7), draw)],
    )
