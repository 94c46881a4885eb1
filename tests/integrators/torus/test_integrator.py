"""Whole problems on a torus: what is solved, what is refused, and which way is taken."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe.integrators.torus.convolution import far_fields
from ieqframe.manifolds.torus import TorusGrid

TWO_PI = 2 * np.pi
WAYS = ["convolution", "direct"]


def free(p):
    return 1 / (1 + ie.dot(p, p))


def bubble(torus, extra=lambda k, q, D: 0, **options):
    D = ie.Unknown("D", torus, **{"positive": True, "start": free, "outside": free} | options)
    k, q = torus.variables("k q")
    return ie.Eq(1 / D(k), 1 / free(k) + ie.integral(D(q) * D(k - q) + extra(k, q, D), q))


def integers(radius, dimension):
    box = np.array(list(itertools.product(range(-radius, radius + 1), repeat=dimension)))
    return box[(box**2).sum(axis=1) <= radius**2]


def value_of(expression):
    x = ie.Unknown("x")
    return ie.solve(ie.Eq(x, 1)).evaluate(expression)


def test_the_cubic_symmetry_is_exact():
    whole, cubic = (ie.solve(bubble(ie.Torus([5, 5, 4], 3.5, symmetry=s))) for s in ("none", "cubic"))
    points = whole.space.grid(whole.system.unknowns[0].domains[0]).nodes
    assert cubic["D"](points) == pytest.approx(whole["D"](points), rel=1e-8)


@pytest.mark.parametrize(
    ("extra", "complaint"),
    [
        (lambda k, q, D: k[0] * D(q), "axis 0 is reflected"),
        (lambda k, q, D: q[0] ** 2 * D(k - q), "axes 0 and 1 are exchanged"),
        (lambda k, q, D: ie.where(k[1] > 100, D(q), 0), "axis 1 is reflected"),
        (lambda k, q, D: D(k - q + ie.Vector([1, 0])), "axis 0 is reflected"),
    ],
)
def test_an_equation_that_breaks_the_cubic_symmetry_is_refused(extra, complaint):
    with pytest.raises(ie.InputError, match=f"lacks the symmetry 'cubic'.*{complaint}"):
        ie.solve(bubble(ie.Torus([TWO_PI] * 2, 3, symmetry="cubic"), extra))


@pytest.mark.parametrize(
    "extra",
    [
        lambda k, q, D: 0.01 * D(q) * (sympy.sin(k[0] - q[0]) ** 2 + sympy.sin(k[1] - q[1]) ** 2),
        lambda k, q, D: 0.01 * sum(D(k + step) + D(k - step) for step in ([1, 0], [0, 1])),
        lambda k, q, D: 0.01 * D(q - k) * abs(k[0] * q[1] - k[1] * q[0]),
    ],
)
def test_an_equation_written_by_components_may_be_cubic(extra):
    whole, cubic = (ie.solve(bubble(ie.Torus([TWO_PI] * 2, 3, symmetry=s), extra)) for s in ("none", "cubic"))
    assert cubic["D"]([-2, 1]) == pytest.approx(whole["D"]([-2, 1]), rel=1e-8)


def test_a_sum_over_a_torus_of_less_symmetry_breaks_it():
    bosons = ie.Torus([5, 5], 3, symmetry="cubic")
    k, q = bosons.variable("k"), ie.Torus([5, 5], 3, boundary=["antiperiodic", "periodic"]).variable("q")
    D = ie.Unknown("D", bosons)
    with pytest.raises(ie.InputError, match="exchanged"):
        ie.solve(ie.Eq(D(k), ie.integral(free(k - q), q)))


def test_the_fixed_point_form_solves_the_averaged_equation():
    equation = bubble(ie.Torus([TWO_PI] * 2, 5.1, symmetry="shells"), lambda k, q, D: 3 * k[0] ** 4 * D(q))
    newton, iterated = (ie.solve(equation, solver=name) for name in ("newton", "fixed-point"))
    assert iterated["D"]([3, 4]) == pytest.approx(newton["D"]([5, 0]), rel=1e-8)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("radius", [3, 300])
def test_reading_beyond_the_cutoff_names_the_argument(way, radius):
    with pytest.raises(ie.InputError, match=r"D\(k_0 - q_0, k_1 - q_1\).*outside"):
        ie.solve(bubble(ie.Torus([TWO_PI] * 2, radius, symmetry="cubic", summation=way), outside=None))


def test_reading_between_momenta_names_the_argument():
    with pytest.raises(ie.InputError, match=r"D\(k_0/2 \+ q_0\)"):
        ie.solve(bubble(ie.Torus([TWO_PI], 3), lambda k, q, D: D(q + k / 2)))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "condition",
    [lambda k, q: ie.dot(k - q, k - q) <= 9, lambda k, q: (ie.dot(k, k) <= 1) & (ie.dot(q, q) <= 4)],
)
def test_a_branch_that_is_not_taken_reads_nothing(way, condition):
    torus = ie.Torus([TWO_PI] * 2, 3, summation=way)
    u, (k, q) = ie.Unknown("u", torus), torus.variables("k q")
    sums = ie.solve(ie.Eq(u(k), 1)).evaluate(ie.integral(ie.where(condition(k, q), u(k - q), 0), q))
    count = sum(bool(condition(ie.Vector([1, 0]), ie.Vector(point))) for point in integers(3, 2))
    assert sums([1, 0]) == pytest.approx(count / TWO_PI**2)


@pytest.mark.parametrize("way", WAYS)
def test_only_a_read_at_zero_drops_a_term(way):
    torus = ie.Torus([TWO_PI], 2, zero_mode=False, summation=way)
    u, (k, q) = ie.Unknown("u", torus, outside=1), torus.variables("k q")
    solution, p = ie.solve(ie.Eq(u(k), 1)), k - q
    for integrand, total in [
        (u(p) + 10, 33),
        (ie.where(ie.dot(p, p) > 0, u(p), 10), 13),
        (u(q) + 0 * p[0], 4),
    ]:
        assert solution.evaluate(k[0] * TWO_PI * ie.integral(integrand, q))([1]) == pytest.approx(total)
    with pytest.raises(ie.InputError, match="read at 0"):
        solution["u"]([0])


@pytest.mark.parametrize("way", ["auto", "direct"])
def test_nested_sums(way):
    torus = ie.Torus([TWO_PI] * 2, 2, symmetry="cubic", summation=way)
    u, (k, q, r) = ie.Unknown("u", torus, outside=free), torus.variables("k q r")
    solution, loop = ie.solve(ie.Eq(u(k), free(k))), integers(2, 2)
    p = [2, 0] - loop[:, None] - loop
    terms = 1 / (1 + (p**2).sum(axis=2)) / (1 + (loop**2).sum(axis=1)) / TWO_PI**4
    sunset = ie.integral(ie.integral(u(r) * u(k - q - r), r), q)
    crossed = ie.integral(ie.integral(u(r) * u(k - q - r) * ie.dot(q, r), r), q)
    assert solution.evaluate(sunset)([2, 0]) == pytest.approx(terms.sum())
    assert solution.evaluate(crossed)([2, 0]) == pytest.approx((terms * (loop @ loop.T)).sum())


def test_an_unknown_of_two_momenta():
    torus = ie.Torus([TWO_PI], 2)
    T, (k, p, q) = ie.Unknown("T", torus * torus, variables="k p"), torus.variables("k p q")
    solution = ie.solve(ie.Eq(T(k, p), free(k - p) + ie.integral(free(k - q) * T(q, p), q)))
    V = 1 / (1 + (np.arange(5) - np.arange(5)[:, None]) ** 2)
    assert solution[T]([-2], [1]) == pytest.approx(np.linalg.solve(np.eye(5) - V / TWO_PI, V)[0, 3])
    assert any("list of all pairs" in note for note in solution.notes)


def test_a_sum_inside_an_equation_on_an_interval():
    line, q = ie.Interval(1, 2), ie.Torus([TWO_PI] * 2, 3).variable("q")
    u, x = ie.Unknown("u", line), line.variable("x")
    solution = ie.solve(ie.Eq(u(x), ie.integral(1 / (x + ie.dot(q, q)), q)))
    assert solution[u](1.3) == pytest.approx(
        np.sum(1 / (1.3 + (integers(3, 2) ** 2).sum(axis=1))) / TWO_PI**2
    )


def test_a_sum_between_momenta_and_far_beyond_them():
    k, q = ie.Torus([TWO_PI] * 2, 3).variables("k q")
    sums = value_of(ie.integral(free(k - q), q))
    for point in ([0.3, 1], [[0.3, 1], [0.1, 0]], [4000, 0]):
        apart = np.asarray(point)[..., None, :] - integers(3, 2)
        assert sums(point) == pytest.approx(np.sum(1 / (1 + (apart**2).sum(axis=-1)), axis=-1) / TWO_PI**2)


def test_a_read_far_beyond_the_cutoff_needs_no_huge_table():
    torus = ie.Torus([TWO_PI] * 3, 1)
    u, (k, q) = ie.Unknown("u", torus, outside=1), torus.variables("k q")
    sums = ie.solve(ie.Eq(u(k), 2)).evaluate(ie.integral(u(k - q), q))
    assert sums([1e5, 0, 0]) == pytest.approx(7 / TWO_PI**3)


def test_subtraction_is_linear_between_two_shells():
    torus = ie.Torus([TWO_PI] * 2, 6, symmetry="shells")
    k, q = torus.variables("k q")
    loop = ie.integral(free(q) * free(k - q), q)
    below, above = value_of(loop)([[3, 4], [5, 0]]) @ [2 / 3, 1 / 3], value_of(loop)([5, 1])
    assert value_of(ie.at(loop, k, [0, 25.25**0.5])) == pytest.approx(0.75 * below + 0.25 * above)
    with pytest.raises(ie.InputError, match="outside the torus's shells"):
        value_of(ie.at(loop, k, [0, 6.1]))


def test_convolution_is_refused_where_it_is_asked_for_and_cannot_be_done():
    equation = bubble(ie.Torus([5], 3, summation="convolution"), lambda k, q, D: sympy.cos(ie.dot(k, q)))
    with pytest.raises(ie.InputError, match=r"cos\(dot.* is not a product"):
        ie.solve(equation)


def test_terms_that_cancel_too_far_are_summed_directly():
    torus = ie.Torus([TWO_PI], 60)
    u, (k, q) = ie.Unknown("u", torus), torus.variables("k q")
    solution = ie.solve(ie.Eq(u(k), ie.integral(ie.dot(k, q) ** 8 * free(q) ** 8 * free(k) ** 8, q)))
    n = np.arange(-60.0, 61)
    assert solution[u]([1]) == pytest.approx(np.sum(n**8 / (2 + 2 * n**2) ** 8) / TWO_PI, rel=1e-9)
    assert "directly" in " ".join(solution.notes)


def test_a_sum_that_falls_by_many_decades_is_right_in_its_tail():
    torus, n = ie.Torus([TWO_PI], 12), np.arange(-12.0, 13)
    u, (k, q) = ie.Unknown("u", torus, positive=True), torus.variables("k q")
    loop = ie.integral(sympy.exp(-ie.dot(q, q)) * sympy.exp(-ie.dot(k - q, k - q)), q)
    exact = np.exp(-(n**2) - (12 - n) ** 2).sum() / TWO_PI
    assert ie.solve(ie.Eq(u(k), 1)).evaluate(loop)(n[:, None])[-1] == pytest.approx(exact, rel=1e-9, abs=0)


def test_special_functions_stay_with_numpy():
    def extra(k, q, D):
        return 0.1 * D(q) * sympy.besselj(0, ie.dot(k, q))

    assert "NumPy" in " ".join(ie.solve(bubble(ie.Torus([5], 3, backend="numba"), extra)).notes)


def test_a_tail_of_fixed_shape_is_transformed_once(monkeypatch):
    calls, transformed = [], far_fields.FarFields._transformed
    monkeypatch.setattr(far_fields.FarFields, "_transformed", lambda *a: calls.append(a) or transformed(*a))
    torus = ie.Torus([TWO_PI] * 3, 5, symmetry="shells")
    D = ie.Unknown("D", torus, positive=True, start=free, outside=lambda p: D([5, 0, 0]) * 26 * free(p))
    k, q = torus.variables("k q")
    solution = ie.solve(
        ie.Eq(1 / D(k), 1 / free(k) + ie.integral(D(q) * D(k - q), q)), solver="newton-krylov"
    )
    assert solution.iterations > 2
    assert len(calls) == 1


@pytest.mark.parametrize("solver", ["auto", "anderson"])
def test_a_large_torus_starts_from_a_smaller_box(solver, monkeypatch):
    torus = ie.Torus([TWO_PI] * 4, 23, symmetry="shells")
    started = ie.solve(bubble(torus), solver=solver, tolerance=1e-7)
    monkeypatch.setattr(TorusGrid, "coarser", lambda grid: None)
    plain = ie.solve(bubble(torus), solver=solver, tolerance=1e-7)
    assert started.history[0].size < started.history[-1].size == plain.history[0].size
    assert started["D"]([1, 0, 0, 0]) == pytest.approx(plain["D"]([1, 0, 0, 0]), rel=1e-6)


@pytest.mark.parametrize(("radius", "symmetry"), [(2000, "shells"), (500, "none"), (1e30, "cubic")])
def test_a_size_that_cannot_fit_is_refused_with_an_estimate(radius, symmetry):
    with pytest.raises(ie.InputError, match=r"needs about .* GB"):
        ie.solve(bubble(ie.Torus([TWO_PI] * 4, radius, symmetry=symmetry)))


def test_a_small_problem_does_not_import_numba():
    script = "import sys, ieqframe as ie; ie.solve(ie.load('bubble-torus')); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_tail_too_dear_to_sum_directly_has_an_honest_error(monkeypatch):
    box = ie.Torus(lengths=[20.0] * 3, cutoff=6, symmetry="cubic", summation="convolution")
    (k, q), f, u = box.variables("k q"), ie.Unknown("f", box), ie.Unknown("u", box)
    blurred = ie.integral(sympy.exp(-2 * ie.dot(k - q, k - q)) * f(q), q)
    equations = [ie.Eq(f(k), sympy.exp(-2 * ie.dot(k, k))), ie.Eq(u(k), blurred)]
    system = ie.System(equations, {"tail": u([19 * np.pi / 10, 0, 0])})
    direct = ie.solve(system)
    assert direct.errors["tail"] < 1e-9 * direct["tail"]
    monkeypatch.setattr("ieqframe.limits.DIRECT_PAIRS", 0)
    rounded = ie.solve(system)
    assert 1e-6 * direct["tail"] < abs(rounded["tail"] - direct["tail"]) < 10 * rounded.errors["tail"]


@pytest.mark.parametrize("share", [0.6, 0.9])
def test_an_iteration_that_stops_just_within_the_tolerance_is_not_taken_for_rounding(share):
    """A high power of the unknown has that multiple of the iteration's error."""
    torus, tolerance = ie.Torus([TWO_PI / 2] * 4, 8, symmetry="shells", zero_mode=True), 1e-6

    def solved(power):
        equation = bubble(torus)
        (D,) = ie.System(equation).unknowns
        system = ie.System(equation, {"power": (1 + 1e-2 * D([0, 0, 0, 0])) ** power})
        return ie.solve(system, tolerance=tolerance, solver="fixed-point")

    plain = solved(1)
    solution = solved(share * tolerance * plain["power"] / plain.errors["power"])
    assert solution.errors["power"] == pytest.approx(share * tolerance * solution["power"], rel=0.05)
    assert solution.notes == ("Sums over the torus are done by convolution.",)
