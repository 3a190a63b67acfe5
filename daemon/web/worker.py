"""Work that is kept off the polling loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..errors import Failure

Result = TypeVar("Result")


class Unavailable(Failure):
    """A sound request that cannot be answered just now."""


class Worker:
    """One thread, so that any number of clients compete with metering as one, and what it caches needs no lock."""

    def __init__(self, name: str, most_waiting: int) -> None:
        self._thread, self._free = ThreadPoolExecutor(1, name), most_waiting

    async def run(self, job: Callable[[], Result]) -> Result:
        if not self._free:
            raise Unavailable("too many requests are waiting; try again shortly")
        self._free -= 1
        try:
            return await asyncio.wrap_future(self._thread.submit(job))
        finally:
            self._free += 1

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
