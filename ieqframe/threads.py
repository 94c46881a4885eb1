"""Work on all cores. NumPy and the generated loops release the interpreter's lock."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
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
        # A worker does what no other has begun. As it waits only for work under way, none can wait forever.
        offers = [shared.submit(quietly, item) for item in items[::-1]][::-1]
        own = {place: quietly(items[place]) for place, offer in enumerate(offers) if offer.cancel()}
        return [own[place] if place in own else offer.result() for place, offer in enumerate(offers)]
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
