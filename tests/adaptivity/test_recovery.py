"""The order of the remedies, with a method that fails as it is told to; and their record in real solves."""

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe.adaptivity.first_grids import first_space
from ieqframe.adaptivity.recovery import Recovery
from ieqframe.assembly.structure import Structure
from ieqframe.methods.base import Attempt, Level, Method, Remedy

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u = ie.Unknown("u", line)
SAME_GRID = [None, Remedy.NUDGE, Remedy.FOLLOW, Remedy.RELAX]


class Failing(Method):
    """Its last iterate has a kink, so that the grid always sees a fault."""

    def __init__(self, cure=(), refused=(Remedy.MARCH,), status="not converged"):
        super().__init__(None, 1e-6, None)
        self.cure, self.refused, self.status, self.asked = cure, refused, status, []

    def accepts(self, remedy, failed):
        return remedy not in self.refused and failed.remedy is not Remedy.MARCH

    def solve(self, attempt):
        self.asked.append(attempt.remedy)
        if attempt.remedy is self.cure:
            return Level(attempt.space, attempt.starts)
        kink = None if self.status == "divergent" else np.abs(attempt.space.nodes(u)[:, 0] - 0.37)
        raise ie.ConvergenceError(f"failure {len(self.asked)}", status=self.status, iterate=kink)


def run(method, is_cold=True):
    space, recovery = first_space(Structure(ie.System(ie.Eq(u(x), 1))), 1e-6), Recovery()
    try:
        return recovery.level(method, Attempt(space, (np.zeros(space.size),), 1e-6, is_cold)), recovery
    except ie.ConvergenceError as error:
        return error, recovery


def test_a_first_grid_is_refined_twice_and_the_first_failure_is_reported():
    error, _ = run(method := Failing())
    assert method.asked == SAME_GRID + 2 * [Remedy.REFINE, *SAME_GRID[1:]]
    assert str(error) == "failure 1"
    assert error.solution.status == "not converged"


def test_a_later_grid_is_restarted_once():
    run(method := Failing(), is_cold=False)
    assert method.asked == [*SAME_GRID, Remedy.RESTART, *SAME_GRID[1:]]


def test_it_stops_at_the_remedy_that_works_and_records_each():
    level, recovery = run(Failing(cure=Remedy.FOLLOW))
    assert isinstance(level, Level)
    assert recovery.tried == [(Remedy.NUDGE, False), (Remedy.FOLLOW, True)]


def test_the_failure_of_a_march_is_the_one_reported():
    error, _ = run(method := Failing(refused=()))
    assert method.asked == [*SAME_GRID, Remedy.MARCH]
    assert str(error) == "failure 5"


def test_nothing_mends_a_divergent_integral():
    assert run(Failing(status="divergent"))[1].tried == []


def test_a_solution_says_what_it_took_and_its_file_keeps_that(tmp_path):
    assert ie.solve(ie.Eq(u(x), 1 + ie.integral(u(y) ** 2, y) / 8)).notes == ()
    solution = ie.solve(ie.Eq(u(x) ** 3, 1 + 0 * x + ie.integral(u(y) ** 2, y) * 7 / 4))
    assert solution[u](0.5) == pytest.approx(2)
    assert solution.notes == (f"After a failure, these were tried: {Remedy.NUDGE.value}.",)
    solution.save(tmp_path / "result.nc")
    assert ie.open_result(tmp_path / "result.nc").notes == solution.notes


def test_a_failure_says_what_was_tried():
    with pytest.raises(ie.ConvergenceError) as caught:
        ie.solve(ie.Eq(u(x), 4 * ie.integral(sympy.exp(u(y)), y)), solver="newton")
    assert f"{Remedy.FOLLOW.value} (in vain)" in caught.value.tried
    assert "(in vain)" in caught.value.solution.notes[-1]
