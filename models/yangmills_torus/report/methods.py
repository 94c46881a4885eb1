"""The paper's remarks on its numerical method, measured."""

import math
from functools import partial
from typing import Any

import ieqframe as ie
from yangmills_torus.asymptotics import GHOST_GUESS, GLUON_GUESS
from yangmills_torus.report.curves import largest_deviation
from yangmills_torus.report.folder import Folder
from yangmills_torus.report.parts import Claim, Section, Table
from yangmills_torus.report.plan import Plan
from yangmills_torus.report.subtractions import ThermalCases, both_subtractions
from yangmills_torus.shells import shells
from yangmills_torus.thermal import YangMillsThermal
from yangmills_torus.torus import YangMillsTorus

_Races = dict[str, tuple[dict[str, Any], dict[str, Any]]]
"""For each case, the course of Newton's method and that of fixed-point iteration."""

_MOST_STEPS = 500

_SAME = 1e-5
"""Two runs found the same solution if G on the lowest shell agrees to this."""


def tails(plan: Plan, folder: Folder) -> Section:
    model = YangMillsTorus(radius=plan.small_radius)
    matched, rows = folder.solution(f"torus-{model.radius}", model), []
    for tail in ("one-loop", "constant", "zero"):
        solution = folder.solution(f"torus-{model.radius}-{tail}", model.with_parameters(tail=tail), matched)
        ghost, gluon = (largest_deviation(shells(solution, F), shells(matched, F)) for F in "GZ")
        rows.append((tail, ghost, gluon))
    return Section(
        "Beyond the cutoff",
        f"At radius {model.radius}, each tail against the default, which is matched to the solution at Λ.",
        [Table("tails", "The largest change on any shell.", ("tail", "G", "Z"), ("", ".1%", ".1%"), rows)],
        [],
        [
            Claim(
                f"tail_{tail}",
                f"A {tail} tail changes very little",
                "largest change in G or Z",
                max(ghost, gluon),
                at_most=0.05,
            )
            for tail, ghost, gluon in rows[1:]
        ],
    )


def iteration(plan: Plan, folder: Folder) -> Section:
    model = YangMillsTorus(radius=plan.small_radius)
    reference = folder.solution(f"torus-{model.radius}", model)["G_first"]

    def run(name: str, solver: str, variant: ie.Model = model, **options: Any) -> dict[str, Any]:
        method = ie.registry.solvers[solver](**options)
        return folder.measurement(name, partial(_course, variant, method, reference))

    relaxed = {omega: run(f"sor-{omega}", "newton-sor", omega=omega) for omega in plan.omegas}
    newton = relaxed[0.8]
    cold = {f"radius {model.radius}, T = 0": (newton, run("fixed-point", "fixed-point"))}
    pointwise, isotropic = (cold | _hot_races(cases) for cases in both_subtractions(plan, folder))
    starts = {
        (name, factor): run(f"start-{name}-{factor}", "newton-sor", _with_guess(model, name, factor))
        for name in plan.guessed
        for factor in plan.factors
    }
    working = [omega for omega, course in relaxed.items() if course["converged"]]
    best = min(
        working, key=lambda omega: (relaxed[omega]["fallbacks"], relaxed[omega]["sweeps"]), default=math.nan
    )

    def summary(course: dict[str, Any]) -> tuple[Any, ...]:
        return "yes" if course["converged"] else "no", course["steps"]

    return Section(
        "The iteration",
        f"At radius {model.radius} and zero temperature, from the paper's start guess. A run has converged "
        "if it ends on the solution that the default solver finds.",
        [
            Table(
                "relaxation",
                "Newton's method with SOR. Where SOR fails, Gauss–Jordan takes the step.",
                ("ω", "converged", "Newton steps", "SOR sweeps", "steps by Gauss–Jordan"),
                (".1f", "", "d", "d", "d"),
                [
                    (omega, *summary(course), course["sweeps"], course["fallbacks"])
                    for omega, course in relaxed.items()
                ],
            ),
            Table(
                "fixed_point",
                "Fixed-point iteration against Newton's method. A Newton step also needs the Jacobian.",
                ("case", "Newton converged", "steps", "by Gauss–Jordan", "fixed point converged", "steps"),
                ("", "", "d", "d", "", "d"),
                [
                    (case, *summary(a), a["fallbacks"], *summary(b))
                    for case, (a, b) in (pointwise | isotropic).items()
                ],
            ),
            Table(
                "starts",
                "Newton's method with one parameter of the start guess changed, for the ghost and the "
                "gluon at once.",
                ("parameter", "factor", "converged", "steps"),
                ("", "g", "", "d"),
                [(*change, *summary(course)) for change, course in starts.items()],
            ),
        ],
        [],
        [
            Claim(
                "omega",
                "SOR works best near ω = 0.8",
                "the ω with the fewest failures, and then the fewest sweeps",
                best,
                at_least=0.7,
                at_most=0.9,
                style=".1f",
            ),
            Claim(
                "sor_converges",
                "SOR seldom fails",
                "share of the Newton steps at ω = 0.8 that need Gauss–Jordan",
                newton["fallbacks"] / max(newton["steps"], 1),
                at_most=0.2,
                style=".0%",
            ),
            Claim(
                "fixed_point",
                "Fixed-point iteration converges extremely poorly",
                f"of {len(pointwise)} cases, those in which Newton converges, and it fails or takes "
                "five times the steps",
                _won_by_newton(pointwise),
                at_least=1,
                style=".0f",
                isotropic=_won_by_newton(isotropic),
            ),
            Claim(
                "starts",
                "A range of start guesses converges",
                f"share of the {len(starts)} changed guesses that reach the solution",
                sum(course["converged"] for course in starts.values()) / len(starts),
                at_least=0.9,
                style=".0%",
            ),
        ],
    )


def _hot_races(cases: ThermalCases) -> _Races:
    def run(solver: str, T: int) -> dict[str, Any]:
        model = YangMillsThermal(radius=12, cutoff=2.35, temperature=T / 1000, subtraction=cases.subtraction)
        reference = cases.folder.solution(cases.named(f"thermal-12-{T}MeV"), model)["G_first"]
        method = ie.registry.solvers[solver](max_iterations=_MOST_STEPS)
        course = partial(_course, model, method, reference)
        return cases.folder.measurement(cases.named(f"{solver}-{T}MeV"), course)

    return {
        f"radius 12, Λ = 2.35 GeV, T = {T} MeV, {cases.subtraction}": (
            run("newton-sor", T),
            run("fixed-point", T),
        )
        for T in cases.plan.stiff
    }


def _won_by_newton(races: _Races) -> int:
    return sum(
        a["converged"] and (not b["converged"] or b["steps"] >= 5 * a["steps"]) for a, b in races.values()
    )


def _course(model: ie.Model, solver: ie.Solver, reference: float) -> dict[str, Any]:
    """How an iteration went from the start guess, with no easier model. A failure is a result here."""
    try:
        solution = ie.solve(model.system(), solver=solver)
        history, converged = solution.history, math.isclose(solution["G_first"], reference, rel_tol=_SAME)
    except ie.ConvergenceError as error:
        history, converged = error.history, False
    return {
        "converged": converged,
        "steps": len(history),
        "sweeps": sum(step.inner for step in history),
        "fallbacks": sum("gauss-jordan" in step.method for step in history),
    }


def _with_guess(model: YangMillsTorus, name: str, factor: float) -> YangMillsTorus:
    class Changed(YangMillsTorus):
        ghost_guess = GHOST_GUESS._replace(**{name: factor * getattr(GHOST_GUESS, name)})
        gluon_guess = GLUON_GUESS._replace(**{name: factor * getattr(GLUON_GUESS, name)})

    return Changed(**model.parameters)
