"""Work on all cores. NumPy and the generated loops release the interpreter's lock."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from ieqframe.resources import threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def mapped(function: Callable[[Item], Result], items: Sequence[Item], is_large: bool) -> list[Result]:
    """The results in order. Threads only pay for work that is large.

    The function may call `mapped` in turn. All such calls share one set of threads.
    """

    def quietly(item: Item) -> Result:
        with np.errstate(all="ignore"):
            return function(item)

    if not is_large or len(items) < 2:
        return [quietly(item) for item in items]
    if (shared := getattr(_worker, "pool", None)) is not None:
        return _shared_out(shared, {place: partial(quietly, item) for place, item in enumerate(items)})
    with serial_blas():
        if threads() == 1:
            return [quietly(item) for item in items]
        pool: ThreadPoolExecutor = ThreadPoolExecutor(
            threads(), initializer=lambda: setattr(_worker, "pool", pool)
        )
        try:
            return list(pool.map(quietly, items))
        finally:
            pool.shutdown(cancel_futures=True)


def _shared_out(pool: ThreadPoolExecutor, jobs: dict[int, Callable[[], Result]]) -> list[Result]:
    """Offer jobs to the other workers from the last on, and do those that none has begun.

    A worker thus waits only for work under way, so never forever. An offer that is withdrawn stays in the
    pool's queue for long, and must not keep its job's arrays alive.
    """

    def run(place: int) -> Result:
        return jobs.pop(place)()

    places = list(jobs)
    offers = {place: pool.submit(run, place) for place in reversed(places)}
    own = {place: run(place) for place in places if offers[place].cancel()}
    return [own.pop(place) if place in own else offers[place].result() for place in places]


def serial_blas() -> Any:
    """A context for many small matrix products. BLAS's own threads would only spin beside them."""
    return _libraries().limit(limits=1, user_api="blas")


def serial_scipy() -> Any:
    """For work that alternates between SciPy's BLAS and NumPy's, whose idle threads would compete."""
    from threadpoolctl import ThreadpoolController

    loaded = ThreadpoolController()
    paths = [library.filepath for library in loaded.lib_controllers]
    return loaded.select(filepath=[path for path in paths if "scipy.libs" in path]).limit(limits=1)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
