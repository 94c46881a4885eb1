"""The suite's own parts: a fault in them would let a wrong answer pass."""

import math
from dataclasses import replace

import pytest

import ieqframe as ie

from .case import Case, function_on
from .judge import Verdict, compare, judge
from .reference import integral, ladder, mp
from .suite import generate

SOUND = Case({"u": function_on(0, 1)}, ["u(x) = 1 + integral(u(y), y, 0, 1)/2"], {"u(0)": 2}, 1e-9)
SINGULAR = replace(SOUND, equations=["u(x) = 1 + integral(u(y), y, 0, 1)"])


@pytest.mark.parametrize(
    ("value", "estimate", "verdict"),
    [
        (2 + 1e-11, 0, Verdict.ANSWERED),
        (2 + 1e-9, 2e-10, Verdict.ANSWERED),
        (2 + 1e-9, 5e-11, Verdict.WRONG),
        (2 + 1e-7, 1e-7, Verdict.IMPRECISE),
        (math.nan, 1, Verdict.WRONG),
    ],
)
def test_an_answer_is_held_to_its_estimate_and_its_tolerance(value, estimate, verdict):
    assert compare(SOUND, {"v0": value}, {"v0": estimate})[0] == verdict


@pytest.mark.parametrize(
    ("case", "verdict"),
    [
        (SOUND, Verdict.ANSWERED),
        (replace(SOUND, truths={}), Verdict.WRONG),
        (SINGULAR, Verdict.REFUSED),
        (replace(SINGULAR, truths={}), Verdict.ANSWERED),
    ],
)
def test_a_refusal_is_right_only_where_there_is_no_answer(case, verdict):
    assert judge(case)[0] == verdict


def test_another_exception_is_a_crash(monkeypatch):
    monkeypatch.setattr(ie, "solve", lambda model: 1 / 0)
    assert judge(SOUND)[0] == Verdict.CRASHED


def test_a_hang_is_ended(monkeypatch):
    def hang(model):
        while True:
            pass

    monkeypatch.setattr(ie, "solve", hang)
    assert judge(SOUND, time_limit=0.2)[0] == Verdict.TIMED_OUT


def test_a_case_depends_on_its_seed_and_number_alone():
    first, *others, again = (str(generate(*key)[1]) for key in [(4, 0), (14, 0), (4, 1), (4, 0)])
    assert first == again
    assert first not in others


@pytest.mark.parametrize("width", [0.1, 1e-12])
def test_the_reference_integrates_a_peak_with_long_tails(width):
    knots = [0.3 + side * rung for rung in ladder(width, 1) for side in (-1, 1)]
    exact = width * (mp.atan((1 - mp.mpf(0.3)) / width) + mp.atan(mp.mpf(0.3) / width))
    assert abs(integral(f"1/(1 + ((x - 0.3)/{width})^2)", 0, 1, knots) / exact - 1) < 1e-13


def test_the_reference_integrates_to_infinity():
    exact = mp.mpf(1e30) ** 0.25 * mp.pi / mp.sin(mp.pi / 4)
    assert abs(integral("x^(-0.75)/(1 + x/1e30)", 0, "inf", ladder(1, 1e33)) / exact - 1) < 1e-12
