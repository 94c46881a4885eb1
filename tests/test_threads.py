import threading
import weakref

import numpy as np
import pytest

from ieqframe.threads import mapped


@pytest.mark.parametrize("count", [1, 2, 5])
def test_nested_work_keeps_its_order_and_shares_one_set_of_threads(count, monkeypatch):
    monkeypatch.setenv("IEQFRAME_THREADS", str(count))
    workers = set()

    def leaves(path):
        workers.add(threading.current_thread())
        if len(path) == 4:
            return [path]
        return [leaf for part in mapped(leaves, [(*path, n) for n in range(3)], True) for leaf in part]

    assert leaves(()) == list(np.ndindex(3, 3, 3, 3))
    assert len(workers - {threading.current_thread()}) <= count


def test_an_error_in_nested_work_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("IEQFRAME_THREADS", "3")
    with pytest.raises(ZeroDivisionError):
        mapped(lambda m: mapped(lambda n: 1 / (m * n - 6), range(5), True), range(4), True)


def test_finished_nested_work_holds_no_arrays(monkeypatch):
    monkeypatch.setenv("IEQFRAME_THREADS", "2")
    both_are_busy = threading.Barrier(2, timeout=60)

    def is_freed(_):
        both_are_busy.wait()
        values = np.arange(4)
        left = weakref.ref(values)
        mapped(values.take, range(4), True)
        del values
        answer = left() is None
        both_are_busy.wait()
        return answer

    assert mapped(is_freed, range(2), True) == [True, True]
