"""The torus beside the continuum, and where the gap between them comes from."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import ieqframe as ie
from ieqframe.cli import series
from yangmills_torus.asymptotics import KAPPA, fixed_point_coupling
from yangmills_torus.continuum import LOW, MIDDLE, YangMillsContinuum
from yangmills_torus.infrared import exponent
from yangmills_torus.report.curves import LABELS, largest_deviation, markers, plot_shells
from yangmills_torus.report.folder import Folder
from yangmills_torus.report.parts import Claim, Figure, Section, Table
from yangmills_torus.report.plan import Plan
from yangmills_torus.report.tables import VOLUMES, torus
from yangmills_torus.shells import shells
from yangmills_torus.torus import HBAR_C, YangMillsTorus

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_NO_DATA = "no lattice data are shipped; 'ieqframe compare' takes your own"


def torus_and_continuum(plan: Plan, folder: Folder) -> Section:
    radii = min(plan.table2), max(plan.table2)
    small, large = (torus(folder, radius, VOLUMES[radius]) for radius in radii)
    finite, scaling = _continua(plan, folder)
    measured = [
        ("κ from G", KAPPA, -exponent(scaling, "G", LOW)),
        ("κ from Z", KAPPA, exponent(scaling, "Z", LOW) / 2),
        ("α(0)", fixed_point_coupling(scaling.parameters["colours"]), scaling["alpha_low"]),
    ]
    infrared = [(name, exact, found, found / exact - 1) for name, exact, found in measured]
    alpha, D = shells(large, "alpha"), shells(large, "D")

    def draw(canvas: "Canvas") -> None:
        k2 = np.geomspace(1e-4, finite.parameters["cutoff"] ** 2, 200)
        for axes, name in zip(canvas.subplots(1, 3), ("D", "G", "alpha"), strict=True):
            axes.set(
                xscale="log",
                yscale="log" if name == "G" else "linear",
                xlabel=LABELS["k2"],
                ylabel=LABELS[name],
            )
            axes.plot(k2, finite[name](k2), "-", color="0.45", linewidth=1.2, label="continuum, finite")
            axes.plot(k2, scaling[name](k2), "--", color="black", linewidth=1.2, label="continuum, scaling")
            for index, solution in enumerate((large, small)):
                plot_shells(
                    axes, *shells(solution, name), index, f"torus, {solution.parameters['volume']:.0f} fm$^4$"
                )
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)

    return Section(
        "The torus and the continuum",
        "In infinite volume the equations have two kinds of solution. The finite one is renormalised as "
        "the torus is. The scaling one, which the paper compares with, has 1/G(0) = 0 in place of a given "
        "G(μ²).",
        [
            Table(
                "scaling",
                "The scaling solution at k² = 10⁻⁶ GeV², "
                f"{math.log10(LOW / scaling.parameters['k2_min']):.0f} decades above the point where the "
                "power laws are attached.",
                ("quantity", "analytic", "measured", "difference"),
                ("", ".5f", ".5f", "+.3%"),
                infrared,
            )
        ],
        [
            Figure(
                "propagators",
                "Gluon, ghost and coupling at two volumes, and in infinite volume.",
                (10.5, 3.7),
                draw,
            )
        ],
        [
            Claim(
                "scaling",
                "The continuum has κ = 0.595 and α(0) = 8.92/N",
                "largest difference from the analytic values",
                max(abs(row[3]) for row in infrared),
                at_most=1e-3,
                style=".3%",
            ),
            Claim(
                "two_volumes",
                "The small and the large torus are very similar",
                "largest difference in D or G where both have shells",
                max(largest_deviation(shells(small, name), shells(large, name)) for name in "DG"),
                at_most=0.1,
            ),
            Claim(
                "gap",
                "The torus differs qualitatively from the scaling solution",
                "G of the scaling solution over G of the torus, on its lowest shell",
                scaling["G"](D.k2[0]) / large["G_first"],
                at_least=2,
                style=".1f",
            ),
            Claim(
                "coupling",
                "On the torus the coupling vanishes in the infrared",
                "d ln α/d ln k² between the two lowest shells; a fixed point has 0",
                math.log(alpha.values[1] / alpha.values[0], alpha.k2[1] / alpha.k2[0]),
                at_least=0.5,
                style=".2f",
            ),
            Claim("lattice_gluon", "The torus gluon agrees with the lattice", _NO_DATA),
            Claim("lattice_ghost", "The lattice ghost resembles both solutions", _NO_DATA),
            Claim("lattice_coupling", "The torus coupling agrees with the lattice", _NO_DATA),
        ],
    )


def origin_of_the_gap(plan: Plan, folder: Folder) -> Section:
    finite, scaling = _continua(plan, folder)
    growing = [_box(folder, radius) for radius in plan.growing]
    boxes, continua = [_box(folder, plan.critical_radius)], [finite]
    for g_mu in plan.critical:
        model = YangMillsTorus(radius=plan.critical_radius, g_mu=g_mu)
        boxes.append(folder.solution(f"torus-{model.radius}-g-{g_mu}", model, boxes[-1]))
        limit = YangMillsContinuum(g_mu=g_mu, k2_min=plan.k2_min)
        continua.append(folder.solution(f"continuum-g-{g_mu}", limit, continua[-1], plan.continuum_tolerance))
    convergence = [_convergence(solution, finite) for solution in growing]
    lowest = shells(boxes[0], "G").k2[0]
    approach = [
        (limit["G_mu"], limit["G_low"], limit["G"](lowest), box["G_first"], _distance(box, scaling, MIDDLE))
        for box, limit in zip(boxes, continua, strict=True)
    ]

    def draw_approach(canvas: "Canvas") -> None:
        k2 = np.geomspace(1e-5, finite.parameters["cutoff"] ** 2, 250)
        for axes, name in zip(canvas.subplots(1, 2), "GD", strict=True):
            axes.set(
                xscale="log",
                yscale="log" if name == "G" else "linear",
                xlabel=LABELS["k2"],
                ylabel=LABELS[name],
            )
            for index, (box, limit) in enumerate(zip(boxes, continua, strict=True)):
                line, label = {**series(index), "linewidth": 1.2}, rf"$G(\mu^2) = {limit['G_mu']:.3f}$"
                axes.plot(k2, limit[name](k2), **line)
                plot_shells(axes, *shells(box, name), index, None)
                axes.plot([], [], label=label, **{**markers(index), **line})
            axes.plot(
                k2,
                scaling[name](k2),
                "-",
                color="black",
                linewidth=2,
                zorder=1,
                label=f"scaling, {scaling['G_mu']:.3f}",
            )
        canvas.axes[0].legend(
            title=f"points: torus of radius {plan.critical_radius}\nlines: infinite volume", handlelength=3.5
        )

    def draw_convergence(canvas: "Canvas") -> None:
        axes, (_, lengths, *columns) = canvas.subplots(), zip(*convergence, strict=True)
        for index, (column, label) in enumerate(
            zip(columns[2:], ("all shells", "from 0.1 GeV$^2$ up"), strict=True)
        ):
            axes.loglog(
                lengths,
                100 * np.array(column),
                label=label,
                **{**series(index, points=True), **series(index)},
            )
        axes.set(xlabel="box length $L$ [fm]", ylabel="largest difference in $G$ or $D$ [%]")
        axes.set_xticks(lengths, [f"{length:.0f}" for length in lengths])
        axes.set_xticks([], minor=True)
        axes.legend()

    return Section(
        "Where the gap comes from",
        "The paper blames the compactness of the torus. The test is to compare like with like: at equal "
        "renormalisation conditions and cutoff, let the box grow; then lower G(μ²) toward the value "
        f"{scaling['G_mu']:.4f} that the scaling solution has.",
        [
            Table(
                "convergence",
                f"The torus against the finite continuum solution, which has G(0) = {finite['G_low']:.3f} "
                f"and D(0) = {finite['D'](LOW):.3f} GeV⁻². The differences are the largest in G or D.",
                ("radius", "L [fm]", "G(0), fitted", "D(0), fitted", "all shells", "from 0.1 GeV² up"),
                ("d", ".1f", ".3f", ".3f", ".2%", ".3%"),
                convergence,
            ),
            Table(
                "approach",
                f"Toward the scaling solution, whose G is {scaling['G'](lowest):.2f} on the lowest shell of "
                f"radius {plan.critical_radius}. The last column is the torus's largest difference from it, "
                "from 0.1 GeV² up.",
                (
                    "G(μ²)",
                    "continuum G at 10⁻⁶ GeV²",
                    "continuum G, lowest shell",
                    "torus G, lowest shell",
                    "difference",
                ),
                (".4f", ".2f", ".2f", ".2f", ".1%"),
                approach,
            ),
        ],
        [
            Figure(
                "approach",
                "The torus follows the finite continuum solution of the same G(μ²), and both tend to the "
                "scaling solution as G(μ²) falls.",
                (9.5, 4.1),
                draw_approach,
            ),
            Figure(
                "convergence",
                "The torus against the finite continuum solution.",
                (5.2, 3.6),
                draw_convergence,
            ),
        ],
        [
            Claim(
                "compactness",
                "No volume brings the torus to the continuum: compactness makes the gap",
                f"largest difference in G or D between radius {plan.growing[-1]} and the finite continuum "
                "solution",
                convergence[-1][4],
                at_least=0.1,
            )
        ],
    )


def _continua(plan: Plan, folder: Folder) -> list[ie.Solution]:
    models = (YangMillsContinuum(infrared=kind, k2_min=plan.k2_min) for kind in ("finite", "scaling"))
    return [folder.solution(f"continuum-{m.infrared}", m, tolerance=plan.continuum_tolerance) for m in models]


def _box(folder: Folder, radius: int) -> ie.Solution:
    return folder.solution(f"torus-{radius}", YangMillsTorus(radius=radius))


def _convergence(box: ie.Solution, limit: ie.Solution) -> tuple[Any, ...]:
    radius, cutoff = box.parameters["radius"], box.parameters["cutoff"]
    length = 2 * math.pi * HBAR_C * radius / cutoff
    return (
        radius,
        length,
        box["G_zero"],
        box["D_zero"],
        _distance(box, limit, 0),
        _distance(box, limit, MIDDLE),
    )


def _distance(box: ie.Solution, limit: ie.Solution, lowest: float) -> float:
    """The largest relative difference in G or D on the shells from k² = `lowest` up."""
    functions = {name: shells(box, name) for name in "GD"}
    return max(
        float(np.abs(F / limit[name](k2) - 1)[k2 >= lowest].max()) for name, (k2, F) in functions.items()
    )
