import time
from pathlib import Path

import pytest

import ieqframe as ie

LINE = """
title = "=A line"
[parameters]
a = 1
mu = 1
shape = "plain"
[unknowns]
u = { of = "x", on = [0, 1] }
[equations]
one = "u(x) = a*x + mu*integral(x*y*u(y), y, 0, 1)"
[outputs]
end = "u(1)"
"""


@pytest.fixture
def line_file(tmp_path):
    """Its solution is a·x/(1 − mu/3), so mu = 3 has none."""
    (path := tmp_path / "line.toml").write_text(LINE)
    return path


@pytest.fixture
def line(line_file):
    return ie.load(line_file)


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    return wait


@pytest.fixture
def root(tmp_path):
    """A model of u = √a that reports where it ran. Its class is local, as one from a notebook would be.

    The process that solves `fatal` is killed, `deaths` times in all.
    """
    (graves := tmp_path / "graves").mkdir()

    class Root(ie.Model):
        a: float = 1
        fatal: float = -1
        deaths: int = 1

        def system(self):
            u = ie.Unknown("u", start=1)
            return ie.System(
                ie.Eq(u**2, self.a), {"root": u, "process": self.process, "threads": self.threads}
            )

        def process(self, _):
            import os

            if self.a == self.fatal and len(list(Path(graves).iterdir())) < self.deaths:
                (Path(graves) / str(os.getpid())).touch()
                os.kill(os.getpid(), 9)
            return os.getpid()

        def threads(self, _):
            import threadpoolctl

            from ieqframe.resources import threads

            return max(threads(), *(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))

    return Root
