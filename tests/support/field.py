"""Polling devices as the daemon does, on a clock that the test moves."""

from pydantic import TypeAdapter

from heatledger.calc.states import Quality
from heatledger.config.base import Context
from heatledger.config.protocols import Address, Device
from heatledger.drivers.field import Field, mistakes
from heatledger.drivers.polling import RETRY_DELAYS

_DEVICE = TypeAdapter(Device)


def validated(device, signals):
    """A device named "meter" and its signals, from what a site file would say."""
    context = Context(devices={"meter": device})
    addresses = [Address.model_validate({"device": "meter", **signal}, context=context) for signal in signals]
    return _DEVICE.validate_python(device), addresses


class Bench:
    """Use it in `async with`. Timeouts are long unless a test sets them, so that a busy machine causes none."""

    def __init__(self):
        self.time = 0.0
        self.field = Field(lambda: self.time)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *error):
        await self.field.close()

    def open(self, device, signals, **settings):
        model, addresses = validated({"timeout": "20 s", **device, **settings}, signals)
        assert not mistakes({"meter": model}, {(at,): address for at, address in enumerate(addresses)})
        return self.field.open("meter", model, addresses)

    async def read(self, device, signals, **settings):
        return seen(await self.open(device, signals, **settings).read())

    async def retry(self, poller):
        """Read once the longest rest after a failure is over."""
        self.time += max(RETRY_DELAYS)
        return await poller.read()

    async def recover(self, poller, expected):
        """Read until `expected` comes. Until then a signal may be missing, but never wrong."""
        for _ in range(30):
            if (found := seen(await self.retry(poller))) == expected:
                return
            assert all(isinstance(got, str) or got == want for got, want in zip(found, expected, strict=True)), found
        raise AssertionError(f"it stays at {found}")


def seen(poll):
    """Each signal's value, or the name of its bad quality."""
    assert [value != value for value in poll.values] == [code != Quality.GOOD for code in poll.quality]
    return [
        Quality(code).name.lower() if code else value
        for value, code in zip(poll.values.tolist(), poll.quality, strict=True)
    ]
