import gc

import pytest

from support.field import Bench


@pytest.fixture
async def bench(caplog):
    """Whatever a device does, no library may log it: such lines would reach the user's terminal."""
    async with Bench() as bench:
        yield bench
    gc.collect(1)  # asyncio reports a forgotten exception when its future is freed
    assert [record.getMessage() for record in caplog.get_records("call") + caplog.records] == []
