"""BLAS on one thread, for small matrices.

OpenBLAS's threads wait for one another by spinning. When another process holds a core, as a worker of ours may, a
small solve then takes twenty times as long as it does on one thread.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_OWNERS = ("scipy.linalg", "cvxopt")  # each brings a BLAS of its own beside NumPy's, whenever it is first imported
_LOCK = threading.Lock()  # the number of threads belongs to the whole process, so only one caller sets and restores it


@cache
def _controller(loaded: tuple[bool, ...]) -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread(is_wanted: bool = True) -> Iterator[None]:
    with ExitStack() as stack:
        if is_wanted and _LOCK.acquire(blocking=False):
            stack.callback(_LOCK.release)
            controller = _controller(tuple(name in sys.modules for name in _OWNERS))
            stack.enter_context(controller.limit(limits=1, user_api="blas"))
        yield
