import numpy as np
import pytest
from hypothesis import given, strategies as st
from sympy import atan, cos, cosh, exp, log, oo, sin, sqrt, tanh

import ieqframe as ie
from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.features.search import Features, features
from ieqframe.assembly.features.zeros import zeros
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.grading import graded_edges
from ieqframe.symbolic.functions import normalised
from ieqframe.symbolic.gauges import Gauge, Kind, gauges

x, y = ie.Interval(-oo, oo).variables("x y")
UNIT = np.array([[0.0, 1.0]])


def lowering():
    space = StateSpace(Structure(ie.System(ie.Eq(ie.Unknown("a"), 1))), {})
    return Lowering(space, np.zeros(1), 1e-9)


def found_in(expression, edges=UNIT):
    survey = gauges(normalised(expression), x)
    return Features.joined([features(lowering(), gauge, x, Frame(), edges) for gauge in survey.found])


@pytest.mark.parametrize(
    "shape",
    [
        lambda z: exp(-(z**2)),
        lambda z: 1 / (1 + z**2) ** 2,
        lambda z: 1 / cosh(z),
        lambda z: 1 / (1 + exp(z)),
        lambda z: z / sqrt(1 + z**2),
        atan,
    ],
)
@given(st.floats(0.05, 0.95), st.floats(-12, -3), st.sampled_from([lambda x: x, log, sin]))
def test_a_feature_is_placed_and_measured(shape, place, decades, inner):
    width = 10**decades
    found = found_in(1 + 1e-30 * shape((inner(x) - inner(place)) / width))
    nearest = np.abs(found.place - place).argmin()
    assert abs(found.place[nearest] - place) < 20 * width
    assert width / 100 < found.width[nearest] < 200 * width


@pytest.mark.parametrize(
    "expression",
    [
        sin(x) / x,
        exp(-3 * x) * cos(20 * x),
        1 / (1 + 25 * x**2),
        log(x) / sqrt(1 - x),
        tanh(x) ** 3,
        (1 - exp(-x)) / x,
    ],
)
def test_nothing_is_found_where_nothing_hides(expression):
    assert not len(found_in(expression).row)


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("scale", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_well_is_found_beside_an_end_where_its_terms_cancel(scale, end):
    z = scale / (x - end)
    found = found_in(exp(40 * z**2 - z**4 - 400))
    assert np.abs(np.abs(found.place - end) / scale - 20**-0.5).min() < 0.02


@pytest.mark.parametrize(("slope", "is_seen"), [(100, True), (100_000, False)])
def test_a_flank_at_an_edge_counts_only_if_the_nodes_miss_it(slope, is_seen):
    # Its enclosure is too wide to show that it is a mere slope.
    flank = exp(slope * (2 * x**2 - x - 1) / 2 - 20)
    found = found_in(flank, np.array([[0.0, 1.0, 1 + 12 / slope]]))
    assert np.any(found.place < 1) != is_seen


def test_a_product_of_steep_factors_peaks_where_none_does():
    found = found_in(x**9000 * exp(-9000 * x / 0.4))
    assert np.abs(found.place - 0.4).min() < 0.02


def test_a_ridge_is_no_feature_of_its_integral_but_a_spot_is():
    assert not len(found_in(ie.integral(exp(-(((x - y) / 1e-6) ** 2)), y, -1, 2)).row)
    spot = found_in(ie.integral(1 / ((x - 0.3) ** 2 + (y - 0.6) ** 2 + 1e-12) ** 2, y, 0, 1))
    assert spot.place[spot.width.argmin()] == pytest.approx(0.3, abs=1e-5)


@given(st.floats(0.2, 0.8), st.floats(-6, -1.6))
def test_a_disc_shows_as_a_window(centre, decades):
    inside = (x - centre) ** 2 + (y - 0.6) ** 2 < 100**decades
    found = found_in(ie.integral(ie.where(inside, 1, 0), y, 0, 1))
    assert np.any((np.abs(found.place - centre) < found.width) & (found.width < 10 * 10**decades))


def test_a_peak_between_neighbouring_doubles_is_reported():
    assert not found_in(exp(-(((x - 1 / 3) / 1e-19) ** 2))).is_complete


def test_every_tooth_of_a_comb_is_found():
    found = found_in(exp(-((sin(100 * x) / 1e-5) ** 2)))
    assert set(np.round(found.place * 100 / np.pi)) == set(range(32))


def test_zeros_are_found_in_close_pairs_and_far_out():
    @np.errstate(all="ignore")
    def roots(argument, edges):
        return zeros(Profile(lowering(), Gauge(Kind.SWITCH, argument), x, Frame()), edges)[0]

    assert roots(sin(5 * x) - cos(1e-3), UNIT) == pytest.approx(
        np.pi / 10 + np.array([-2e-4, 2e-4]), abs=1e-10
    )
    assert roots(log(x) - 70, np.array([[1.0, np.inf]])) == pytest.approx([np.exp(70)], rel=1e-13)


@given(st.floats(0, 1), st.floats(-13, -2))
def test_graded_panels_widen_steadily_from_a_feature(place, decades):
    width = 10**decades
    (new,) = graded_edges(UNIT, np.zeros(1, np.intp), np.array([place]), np.array([width]))
    edges = np.union1d(UNIT, new)
    distances = np.abs(np.clip(place, edges[:-1], edges[1:]) - place)
    assert np.all(np.diff(edges) <= 40 * np.maximum(distances, width / 20))
