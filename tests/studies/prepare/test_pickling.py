"""Prepared models, solutions and what they feed travel to other processes."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sympy

import ieqframe as ie

LINE = ie.Interval(0, 1)
X, Y = LINE.variables("x y")
VALUES = (0.9, 0.901, 0.902)


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def moment(solution):
    (h,) = solution.system.unknowns
    return solution.evaluate(ie.integral(h(Y), Y))


def check(solutions):
    for c, solution in zip(VALUES, solutions, strict=True):
        assert moment(solution) == pytest.approx(2 / c * (1 - np.sqrt(1 - c)), rel=1e-7)
    assert solutions[-1].history[0].method == "broyden"


@pytest.fixture(scope="module")
def earlier():
    u = ie.Unknown("u", LINE)
    return ie.solve(ie.System(ie.Eq(u(X), sympy.exp(X)), {"end": u(1)})).changed(error=1e-5)


def test_an_ordinary_solution_and_an_opened_one(earlier, tmp_path):
    earlier.save(tmp_path / "u.nc")
    for back in map(copied, (earlier, ie.open_result(tmp_path / "u.nc"))):
        assert (back["u"](0.5), back["end"], back.error) == pytest.approx((np.exp(0.5), np.e, 1e-5))


def test_known_terms_keep_their_errors(earlier):
    u, end = copied((earlier.known("u"), earlier.known("end")))
    v = ie.Unknown("v")
    solution = ie.solve(ie.System(ie.Eq(v, end - ie.integral(u(Y), Y)), {"one": v}))
    assert solution["one"] == pytest.approx(1)
    assert 1e-6 < solution.errors["one"] < 1e-4


def test_an_unknown_and_a_table_keep_their_data():
    table = ie.Interpolant.through("f", np.arange(6) / 5, np.arange(6) / 5)
    u = ie.Unknown("u", LINE, outside=0)
    u, residual = copied((u, u(X) - table(X) - u(X + 2)))
    assert ie.solve(ie.Eq(residual, 0))[u](0.3) == pytest.approx(0.3)


@pytest.mark.slow
def test_on_a_pool_of_processes():
    prepared = ie.prepare(ie.load("chandrasekhar"), "c", tolerance=1e-7)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        check([pool.submit(prepared.solve, c=c).result() for c in VALUES])


@pytest.mark.slow
def test_on_a_dask_cluster(earlier):
    distributed = pytest.importorskip("distributed")
    known, w, x = earlier.known("u"), ie.Unknown("w", LINE), X

    class Fed(ie.Model):
        b: float = 1.0

        def system(self):
            return ie.System(ie.Eq(w(x), self.b * known(x)), {"end": w(1)})

    prepared = ie.prepare(ie.load("chandrasekhar"), "c", tolerance=1e-7)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        check([client.submit(prepared.solve, c=c).result() for c in VALUES])
        fed = client.submit(ie.prepare(Fed, "b").solve, b=2.0).result()
    assert fed["end"] == pytest.approx(2 * np.e)
    assert 1e-5 < fed.errors["end"] < 1e-3
