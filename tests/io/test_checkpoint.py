import pytest

import ieqframe as ie
from ieqframe.io.checkpoint import Checkpoint


@pytest.fixture(scope="module")
def model():
    return ie.load("bratu")


def test_a_long_solve_is_saved_as_it_goes_and_leaves_nothing_at_the_end(model, tmp_path):
    seen = []
    with Checkpoint(tmp_path / "run.nc", interval=0) as checkpoint:

        def progress(step, snapshot):
            checkpoint(step, snapshot)
            seen.append(ie.open_result(tmp_path / "run.checkpoint.nc").iterations)

        solution = ie.solve(model, progress=progress)
    assert seen == list(range(1, solution.iterations + 1))
    assert not list(tmp_path.iterdir())


def test_an_interruption_saves_the_last_iterate_beside_any_earlier_one(model, tmp_path):
    (earlier := tmp_path / "run.checkpoint.nc").write_text("another run's")
    with pytest.raises(KeyboardInterrupt) as stop, Checkpoint(tmp_path / "run.nc") as checkpoint:

        def progress(step, snapshot):
            checkpoint(step, snapshot)
            if step.residual < 1e-6:
                raise KeyboardInterrupt

        ie.solve(model, progress=progress)
    assert "run.checkpoint-2.nc" in stop.value.__notes__[0]
    assert earlier.read_text() == "another run's"
    saved = ie.open_result(checkpoint.path)
    assert saved.status == "interrupted"
    resumed, fresh = ie.solve(model, start=saved), ie.solve(model)
    assert resumed.outputs == pytest.approx(fresh.outputs)
    assert resumed.iterations < fresh.iterations


def test_a_checkpoint_that_cannot_be_written_does_not_stop_the_solve(model, tmp_path):
    with (
        pytest.warns(UserWarning, match="No checkpoint"),
        Checkpoint(tmp_path / "none/run.nc", 0) as checkpoint,
    ):
        assert ie.solve(model, progress=checkpoint).status == "converged"
