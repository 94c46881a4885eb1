"""The paper's two tables and four fits."""

import math
from typing import TYPE_CHECKING

import numpy as np
import sympy

import ieqframe as ie
from ieqframe.cli import series
from yangmills_torus.infrared import WINDOW, a0, a1, a2, e0, e1, e2, ghost_fit, gluon_fit, window
from yangmills_torus.report.curves import LABELS, markers
from yangmills_torus.report.folder import Folder
from yangmills_torus.report.parts import Claim, Figure, Section, Table
from yangmills_torus.report.plan import Plan
from yangmills_torus.shells import shells
from yangmills_torus.torus import YangMillsTorus

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

x, d0, d1, g0, g1, g2 = sympy.symbols("x d0 d1 g0 g1 g2", real=True)

# As printed in the paper, by radius.
TABLE_1 = {16: 4.90, 20: 4.55, 24: 4.23, 28: 3.97, 32: 3.75}
TABLE_2 = {36: 3.84, 30: 3.79, 24: 3.68, 16: 3.36, 14: 3.10}
VOLUMES = {36: 105964, 30: 51102, 24: 20931, 16: 4091, 14: 2461}
PRINTED = {
    a0: ("a₀", 0.244),
    a1: ("a₁ [GeV]", 0.233),
    a2: ("a₂", 0.500),
    d0: ("d₀ [GeV⁻²]", 2.67),
    d1: ("d₁ [GeV⁻¹]", 5.57),
    e0: ("e₀", 0.11),
    e1: ("e₁ [GeV²]", 0.02),
    e2: ("e₂", 0.32),
    g0: ("g₀", 3.89),
    g1: ("g₁", 0.305),
    g2: ("g₂", 0.668),
}


def torus(folder: Folder, radius: int, volume: float) -> ie.Solution:
    return folder.solution(f"torus-{radius}-volume-{volume}", YangMillsTorus(radius=radius, volume=volume))


def cutoff_dependence(plan: Plan, folder: Folder) -> Section:
    solutions = [torus(folder, radius, VOLUMES[16]) for radius in plan.table1]
    cutoffs, ours = [s.parameters["cutoff"] for s in solutions], [s["D_zero"] for s in solutions]
    printed = [TABLE_1[radius] for radius in plan.table1]
    differences = np.divide(ours, printed) - 1
    linear, quadratic = (ie.fit(d0 + d1 / x**n, x, cutoffs, ours, start={d0: 1, d1: 1}) for n in (1, 2))

    def draw(canvas: "Canvas") -> None:
        axes, fine = canvas.subplots(), np.linspace(0.95 * cutoffs[0], 1.05 * cutoffs[-1])
        axes.plot(cutoffs, ours, label="these equations", **markers(0))
        axes.plot(cutoffs, printed, label="paper", **markers(1))
        axes.plot(fine, linear(fine), label=r"fit $d_0 + d_1/\Lambda$", **series(0), linewidth=1)
        axes.plot(fine, quadratic(fine), label=r"fit $d_0 + d_1/\Lambda^2$", **series(3), linewidth=1.2)
        axes.set(xlabel=r"cutoff $\Lambda$ [GeV]", ylabel=r"$D(0)$ [GeV$^{-2}$]")
        axes.legend()

    return Section(
        "The gluon at zero momentum, and the cutoff",
        f"D(0) comes from a fit of a₀/(a₁² + k²) to the shells below {WINDOW} GeV, or to the lowest three.",
        [
            Table(
                "table1",
                "Table 1: D(0) in GeV⁻² at V = 4091 fm⁴.",
                ("radius", "Λ [GeV]", "paper", "ours", "difference"),
                ("d", ".2f", ".2f", ".3f", "+.1%"),
                list(zip(plan.table1, cutoffs, printed, ours, differences, strict=True)),
            ),
            _parameters("cutoff_fit", "The fit D(0) = d₀ + d₁/Λ.", linear),
        ],
        [Figure("cutoff", "D(0) against the cutoff, with both forms of the fit.", (5.2, 3.6), draw)],
        [
            Claim(
                "table1", "Table 1: D(0) against Λ", "largest difference", max(abs(differences)), at_most=0.05
            ),
            _as_printed("cutoff_fit", "d₀ = 2.67 and d₁ = 5.57", linear, d0, d1),
            Claim(
                "inverse_cutoff",
                "1/Λ fits D(0) much better than 1/Λ²",
                "χ² with 1/Λ² over χ² with 1/Λ",
                quadratic.chi2 / linear.chi2,
                at_least=2,
                style=".1f",
            ),
            _not_zero("gluon_finite", "D(0) stays above zero as Λ → ∞", linear, d0),
        ],
    )


def volume_dependence(plan: Plan, folder: Folder) -> Section:
    volumes, printed = [VOLUMES[r] for r in plan.table2], [TABLE_2[r] for r in plan.table2]
    ours = [torus(folder, radius, VOLUMES[radius])["G_zero"] for radius in plan.table2]
    differences = np.divide(ours, printed) - 1
    fit = ie.fit(g0 - g1 / x**g2, x, volumes, ours, start={g0: 4, g1: 30, g2: 0.5})

    def draw(canvas: "Canvas") -> None:
        axes, fine = canvas.subplots(), np.geomspace(0.8 * min(volumes), 1.3 * max(volumes))
        axes.plot(volumes, ours, label="these equations", **markers(0))
        axes.plot(volumes, printed, label="paper", **markers(1))
        axes.plot(fine, fit(fine), label=r"fit $g_0 - g_1/V^{g_2}$", **series(0), linewidth=1)
        axes.set(xscale="log", xlabel=r"volume $V$ [fm$^4$]", ylabel="$G(0)$")
        axes.legend()

    return Section(
        "The ghost at zero momentum, and the volume",
        "G(0) comes from a fit of e₀/(e₁ + k²)^e₂ to the same shells. The paper gives no unit for g₁. With "
        "V in fm⁴, as here, its printed value does not describe its own table.",
        [
            Table(
                "table2",
                "Table 2: G(0) at Λ = 2.47 GeV.",
                ("radius", "V [fm⁴]", "paper", "ours", "difference"),
                ("d", "d", ".2f", ".3f", "+.1%"),
                list(zip(plan.table2, volumes, printed, ours, differences, strict=True)),
            ),
            _parameters("volume_fit", "The fit G(0) = g₀ − g₁/V^g₂.", fit),
        ],
        [Figure("volume", "G(0) against the volume.", (5.2, 3.6), draw)],
        [
            Claim(
                "table2", "Table 2: G(0) against V", "largest difference", max(abs(differences)), at_most=0.05
            ),
            _as_printed("volume_limit", "G(0) tends to g₀ = 3.89 as V → ∞", fit, g0),
            _as_printed("volume_fit", "g₁ = 0.305 and g₂ = 0.668", fit, g1, g2),
        ],
    )


def infrared_fits(plan: Plan, folder: Folder) -> Section:
    radius = max(plan.table2)
    D, G = (shells(torus(folder, radius, VOLUMES[radius]), name) for name in ("D", "G"))
    gluon, ghost = gluon_fit(D), ghost_fit(G)

    def draw(canvas: "Canvas") -> None:
        for axes, name, function, fit in zip(
            canvas.subplots(1, 2), "DG", (D, G), (gluon, ghost), strict=True
        ):
            fine, near = np.linspace(1e-4, 0.12, 200), function.k2 <= 0.12
            axes.axvspan(0, window(function).k2[-1], color="0.93", label="fit window", zorder=0)
            axes.plot(
                function.k2[near], function.values[near], label=f"radius {radius}", **series(0, points=True)
            )
            axes.plot(fine, fit(fine), label="fit", **series(1), linewidth=1.2)
            axes.set(xlim=(0, 0.12), xlabel=LABELS["k2"], ylabel=LABELS[name])
            axes.legend()

    return Section(
        "The infrared fits",
        f"On the largest torus of Table 2, radius {radius}. The shells have no noise, so an uncertainty "
        "measures their scatter about the fitted form.",
        [
            _parameters("gluon_fit", "The fit D = (a₀/k²) [k²/(a₁² + k²)]^2a₂, with a₂ free.", gluon),
            _parameters("ghost_fit", "The fit G = e₀/(e₁ + k²)^e₂.", ghost),
        ],
        [Figure("infrared", "The lowest shells and the fitted forms.", (9, 3.5), draw)],
        [
            Claim(
                "a2",
                "a₂ = 0.500 when left free",
                "|a₂ − 0.500|",
                abs(gluon[a2] - 0.5),
                at_most=0.01,
                style=".3f",
            ),
            _as_printed("gluon_fit", "a₀ = 0.244 and a₁ = 0.233 GeV", gluon, a0, a1),
            _as_printed("ghost_shape", "e₁ = 0.02 GeV² and e₂ = 0.32", ghost, e1, e2),
            _as_printed("ghost_size", "e₀ = 0.11", ghost, e0),
            _not_zero("ghost_finite", "The ghost is finite at k = 0", ghost, e1),
        ],
    )


def _parameters(name: str, caption: str, fit: ie.Fit) -> Table:
    rows = [(*PRINTED[p], fit[p], fit.error(p), fit[p] / PRINTED[p][1] - 1) for p in fit.values]
    header = ("parameter", "paper", "ours", "uncertainty", "difference")
    return Table(name, caption, header, ("", "g", "#.4g", ".2g", "+.1%"), rows)


def _as_printed(name: str, statement: str, fit: ie.Fit, *parameters: sympy.Expr) -> Claim:
    difference = max(abs(fit[p] / PRINTED[p][1] - 1) for p in parameters)
    return Claim(
        name, statement, "largest difference" if parameters[1:] else "difference", difference, at_most=0.1
    )


def _not_zero(name: str, statement: str, fit: ie.Fit, parameter: sympy.Expr) -> Claim:
    measure = f"{PRINTED[parameter][0][:2]} over its uncertainty"
    significance = fit[parameter] / fit.error(parameter) if fit.error(parameter) else math.inf
    return Claim(name, statement, measure, significance, at_least=5, style=".0f")
