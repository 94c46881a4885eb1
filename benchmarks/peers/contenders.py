"""How each package is asked to solve each case, and the settings among which its cheapest is sought.

A contender takes the case's name, the points and one setting. It does what is needed once for a model,
and returns a function that solves from the start guess and gives the solution at the points.
One whose re-solve is another call has a twin, NAME_again.
Each imports its package itself, since no one environment holds them all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Solve = Callable[[], Any]
Ladder = list[dict[str, Any]]
"""Settings in order of rising cost."""

PATIENCE = 3.0
"""Seconds. A tolerance that rounding does not permit may take long to be refused."""

SIZES = [1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 256, 512]

# The kernel as a function of t − s, and the term without the unknown.
VOLTERRA = {
    "renewal": (lambda u: u * np.exp(-u), lambda t: t * np.exp(-t)),
    "first-kind": (np.cos, lambda t: (np.sin(t) + np.cos(t) - np.exp(-t)) / 2),
    "abel-second-kind": (lambda u: -1 / np.sqrt(u), lambda t: 1.0 + 0 * t),
    "abel-first-kind": (lambda u: 1 / np.sqrt(u), np.expm1),
    "rlc-circuit": (lambda u: -5.0 + 0 * u, lambda t: 1.0 + 0 * t),
}


def ours(case: str, points: np.ndarray, tolerance: float) -> Solve:
    from cases import CASES

    import ieqframe as ie

    model = CASES[case].model()
    return lambda: ie.solve(model, tolerance=tolerance, time_limit=PATIENCE)[CASES[case].unknown](points)


def ours_again(case: str, points: np.ndarray, tolerance: float) -> Solve:
    """Prepared where the parameter is 1% smaller. A replay keeps nothing, so each call does all its work."""
    from cases import CASES

    import ieqframe as ie

    model, name = CASES[case].model(), CASES[case].parameter
    moved = {name: model.parameters[name]}
    prepared = ie.prepare(
        model.with_parameters(**{name: 0.99 * moved[name]}), name, tolerance=tolerance, time_limit=PATIENCE
    )
    if prepared.solve(**moved) is prepared.solve(**moved):
        raise RuntimeError("It was not replayed, and a repeat would only look the answer up.")
    return lambda: prepared.solve(**moved)[CASES[case].unknown](points)


def newton_krylov(
    case: str, points: np.ndarray, rule: str, size: int, f_tol: float, method: str, is_warm: bool = False
) -> Solve:
    from scipy import optimize, special

    c = 0.9999
    if rule == "midpoint":
        nodes, weights = (np.arange(size) + 0.5) / size, np.full(size, 1 / size)
    else:
        nodes, weights = special.roots_legendre(size)
        nodes, weights = (nodes + 1) / 2, weights / 2
    matrix, readout = (c / 2 * mu[:, None] * weights / (mu[:, None] + nodes) for mu in (nodes, points))

    def root(kernel: np.ndarray, start: np.ndarray) -> np.ndarray:
        return optimize.newton_krylov(lambda h: h - 1 / (1 - kernel @ h), start, f_tol=f_tol, method=method)

    start = root(0.99 * matrix, np.ones(size)) if is_warm else np.ones(size)
    return lambda: 1 / (1 - readout @ root(matrix, start))


def newton_krylov_again(case: str, points: np.ndarray, **setting: Any) -> Solve:
    """From the solution where c is 1% smaller, as ours is."""
    return newton_krylov(case, points, is_warm=True, **setting)


def voles(case: str, points: np.ndarray, **setting: Any) -> Solve:
    return (_voles_arrays if "quadrature" in setting else _voles_callables)(case, points, **setting)


def _voles_arrays(case: str, points: np.ndarray, quadrature: str, coll_divs: int, intervals: int) -> Solve:
    import voles

    per_interval = coll_divs if quadrature == "product" else coll_divs**2
    times = np.linspace(0, points[-1], intervals * per_interval + 1)
    kernel, forcing = VOLTERRA[case]
    arguments = {"kernel_values": kernel(times), "g_values": forcing(times), "time_step": times[1]}
    if case == "rlc-circuit":
        arguments |= {"a_values": np.full_like(times, -2), "soln_init_value": 0.0}
    solver = {"renewal": voles.solve_VIE_2, "first-kind": voles.solve_VIE_1, "rlc-circuit": voles.solve_VIDE}[
        case
    ]
    places = np.rint(points / times[1]).astype(int)
    return lambda: solver(**arguments, coll_divs=coll_divs, quadrature=quadrature)[places]


def _voles_callables(case: str, points: np.ndarray, nodes: int, intervals: int, grading: int = 0) -> Solve:
    """Radau nodes. A singularity is declared with its exponent, and the mesh graded for order `grading`."""
    import voles

    kernel, forcing = VOLTERRA[case]
    arguments = {"kernel": kernel, "g": forcing, "coll_nodes": voles.radau_iia_nodes(nodes)}
    mesh = np.linspace(0, points[-1], intervals + 1)
    if case.startswith("abel"):
        arguments["kernel_singularity"] = {0.0: 0.5}
    if grading:
        mesh = voles.optimal_graded_mesh(alpha=0.5, T=points[-1], M=intervals, order=grading)
    solver = voles.function_solve_VIE_1 if case.endswith("first-kind") else voles.function_solve_VIE_2
    if case == "rlc-circuit":
        solver, arguments = (
            voles.function_solve_VIDE,
            arguments | {"a": lambda t: -2.0, "soln_init_value": 0.0},
        )
    return lambda: solver(**arguments, mesh_breakpoints=mesh, return_function=True, show_warnings=False)[1](
        points
    )


def _voles_ladders(case: str) -> list[Ladder]:
    """With callables it takes five nodes at most. Milder grading than it advises often does better."""
    callables = [[{"nodes": 5, "intervals": m} for m in SIZES]]
    if case.startswith("abel"):
        graded = [(4, 2), (5, 1), (5, 2), (5, 3), (5, 5)]
        return callables + [[{"nodes": p, "grading": r, "intervals": m} for m in SIZES] for p, r in graded]
    rules = [("collocation", 3), ("collocation", 4), ("product", 4), ("product", 6), ("product", 8)]
    return callables + [
        [{"quadrature": rule, "coll_divs": p, "intervals": 10 * m} for m in SIZES] for rule, p in rules
    ]


def inteq(case: str, points: np.ndarray, method: str, num: int) -> Solve:
    """It solves equations of the first kind only, and knows no singular kernels.

    It would read Abel's kernel on the diagonal, so that kernel is given to it half a step away.
    """
    import sys

    from inteq import SolveVolterra

    kernel, forcing = VOLTERRA[case]
    shift = points[-1] / num / 2 if case.startswith("abel") else 0.0
    method = sys.intern(method)  # it compares the name by identity
    return lambda: np.interp(
        points, *SolveVolterra(lambda t, s: kernel(t - s + shift), forcing, 0.0, points[-1], num, method)
    )


def idesolver(case: str, points: np.ndarray, size: int, tolerance: float, **options: Any) -> Solve:
    from idesolver import IDESolver

    times = np.linspace(0, points[-1], size)
    solver = IDESolver(
        x=times,
        y_0=0.0,
        c=lambda t, u: 1 - 2 * u,
        d=lambda t: -5,
        f=lambda u: u,
        upper_bound=lambda t: t,
        global_error_tolerance=tolerance,
        max_iterations=100,
        **dict.fromkeys(("ode_atol", "ode_rtol", "int_atol", "int_rtol"), tolerance / 10),
        **options,
    )
    return lambda: np.interp(points, times, solver.solve())


def tba_solve(case: str, points: np.ndarray, **options: Any) -> Solve:
    from tba_solve import sinh_gordon

    return lambda: np.real(sinh_gordon(r=0.1, **options)[0](points))


def ladders(contender: str, case: str) -> list[Ladder]:
    match contender:
        case "ours":
            return [[{"tolerance": 10.0**-digits} for digits in (2, 4, 6, 8, 10, 12, 13)]]
        case "newton_krylov":
            grids = [("midpoint", 500), *(("Gauss", size) for size in (16, 24, 32, 48, 128, 500))]
            return [
                [
                    {"rule": rule, "size": n, "method": method, "f_tol": 10.0**-digits}
                    for digits in range(4, 14)
                ]
                for rule, n in grids
                for method in ("lgmres", "gmres")
            ]
        case "voles":
            return _voles_ladders(case)
        case "inteq":
            return [[{"method": rule, "num": 10 * m} for m in SIZES] for rule in ("midpoint", "trapezoid")]
        case "idesolver":
            # Higher orders and less smoothing than its defaults make it faster here.
            options = {"ode_method": "DOP853", "interpolation_kind": 9, "smoothing_factor": 0.1}
            steps = [(11, 1e-4), (21, 1e-7), (21, 3e-8), (21, 1e-8), (41, 1e-11), (81, 1e-13)]
            return [[{"size": size, "tolerance": tolerance, **options} for size, tolerance in steps]]
        case "tba_solve":
            return [
                [{"grid_cutoff": cutoff, "grid_resolution": 2**k} for k in range(5, 12)]
                for cutoff in (8, 16, 32)
            ]
    raise ValueError(f"No contender is called {contender!r}.")
