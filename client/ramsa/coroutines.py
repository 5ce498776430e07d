"""Lets a simulator be an `async def` function."""

import asyncio
import os
import threading
from collections.abc import Awaitable
from typing import Any

_loops: dict[int, asyncio.AbstractEventLoop] = {}  # by process, since a fork does not copy the loop's thread


def awaited(simulation: Awaitable[Any]) -> Any:
    """All simulations share one event loop, as code that shares a client or a semaphore expects.

    It has a thread of its own, because the caller's may be running a loop already, as a notebook's does.
    """
    future = asyncio.run_coroutine_threadsafe(_without_exit(simulation), _loop())
    try:
        return future.result()
    finally:
        future.cancel()


async def _without_exit(simulation: Awaitable[Any]) -> Any:
    try:
        return await simulation
    except (SystemExit, KeyboardInterrupt) as error:  # Either would stop the loop for all the others.
        raise RuntimeError(f"The simulator raised {error!r}.") from error


def _loop() -> asyncio.AbstractEventLoop:
    process = os.getpid()
    if process not in _loops:
        made = asyncio.new_event_loop()
        if _loops.setdefault(process, made) is made:
            threading.Thread(target=made.run_forever, name="ramsa-event-loop", daemon=True).start()
        else:
            made.close()
    return _loops[process]
