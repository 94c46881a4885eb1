import numpy as np
import pytest
import sympy
from matplotlib.colors import to_rgb

import ieqframe as ie
from ieqframe.io.plots import plot_solution
from ieqframe.io.style import drawing, series


def plotted(domain, formula, **options):
    """The axes that show a known function."""
    x, u = domain.variable("x"), ie.Unknown("u", domain, **options)
    return plot_solution(ie.solve(ie.Eq(u(x), formula(x)), tolerance=1e-5)).axes[0]


def test_every_shape_is_drawn(case):
    figure = plot_solution(case.solution)
    figure.draw_without_rendering()
    assert figure.axes[0].has_data()
    assert figure.axes[0].get_xlabel()


@pytest.mark.parametrize(("extension", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_the_extension_picks_the_format(solved, tmp_path, extension, start):
    plot_solution(solved("scalars"), path := tmp_path / f"plot.{extension}")
    assert path.read_bytes().startswith(start)


def test_the_curves_are_the_solution(solved):
    axes = plot_solution(solved("complex_valued")).axes[0]
    for curve, exact in zip(axes.lines, (np.cos, np.sin), strict=True):
        assert curve.get_ydata() == pytest.approx(exact(curve.get_xdata()), abs=1e-8)
    assert [text.get_text() for text in axes.get_legend().texts] == ["real part", "imaginary part"]
    axes = plot_solution(solved("real")).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_xlim()) == ("x [m]", "u(x) [V]", (0, 1))


def test_a_surface_is_not_transposed(solved):
    (mesh,) = plot_solution(solved("product")).axes[0].collections
    x, y = np.moveaxis(np.asarray(mesh.get_coordinates()), -1, 0)
    assert np.asarray(mesh.get_array()) == pytest.approx(2 * x * y**2, abs=1e-9)


def test_three_variables_give_a_section():
    line = ie.Interval(0, 1)
    x, y, z = line.variables("x y z")
    u = ie.Unknown("u", line * line * line, variables="x y z")
    axes = plot_solution(ie.solve(ie.Eq(u(x, y, z), z), tolerance=1e-3)).axes[0]
    held = float(axes.get_title().removeprefix("z = "))
    assert np.asarray(axes.collections[0].get_array()) == pytest.approx(held, abs=1e-3)


def test_an_infinite_range_is_cut_where_the_function_has_settled():
    lower, upper = plotted(ie.Interval(-np.inf, np.inf), lambda x: sympy.exp(-((x - 5) ** 2))).get_xlim()
    assert 0 < lower < 3 and 7 < upper < 10


def test_a_power_law_gets_logarithmic_axes():
    axes = plotted(ie.Interval(1e-3, 1e3, scale="log"), lambda x: 1 / x)
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")


def test_a_constant_does_not_show_its_rounding():
    assert plotted(ie.Interval(0, 1), lambda x: 2).get_ylim() == pytest.approx((1.8, 2.2))


def test_a_pole_does_not_flatten_the_curve(solved):
    assert plot_solution(solved("weighted_with_outside")).axes[0].get_ylim()[1] < 40


def test_an_unconverged_solution_is_marked(solved):
    good = solved("real")
    bad = good.changed(status="not converged", states=(good.states[0] * np.nan,))
    assert "NOT CONVERGED" in plot_solution(bad).get_suptitle()


def test_names_stay_text_while_powers_of_ten_are_typeset(tmp_path):
    line = ie.Interval(1e-3, 1e3, scale="log")
    x, u = line.variable("x"), ie.Unknown(r"$\bad{$", line)
    system = ie.System(ie.Eq(u(x), x), title=r"From $5 to $\unknown <script>", units={"x": r"$\oops$"})
    figure = plot_solution(ie.solve(system, tolerance=1e-4), path := tmp_path / "plot.svg")
    assert "<script>" not in path.read_text()
    assert figure.get_suptitle() == system.title
    assert all(tick.get_parse_math() for tick in figure.axes[0].get_xticklabels())


def test_curves_can_be_told_apart_in_grey():
    looks = [series(index) for index in range(6)]
    assert len({look["linestyle"] for look in looks}) == len(looks)
    greys = [np.dot(to_rgb(look["color"]), [0.3, 0.59, 0.11]) for look in looks]
    assert np.abs(np.diff(greys)).min() > 0.1


def test_a_figure_that_fails_leaves_the_earlier_file(tmp_path):
    (path := tmp_path / "plot.png").write_text("earlier")
    with pytest.raises(ValueError, match="unknown"), drawing(path) as figure:
        figure.suptitle(r"$\unknown$", parse_math=True)
    assert path.read_text() == "earlier"
