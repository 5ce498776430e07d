"""Small matrices are slower on many BLAS threads, which also starve the workers and vary the rounding."""

import threading
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread:
    """The limit is process-wide, so the last step to end gives an embedded user's simulator its own back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            self._controller = self._controller or ThreadpoolController()
            if self._users == 0:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


one_blas_thread = _OneThread()
