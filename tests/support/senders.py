"""A live meter on a virtual clock, whose broker is a list of messages. It sends again what was not confirmed."""

import math

from heatledger.drivers.pushing import Delivery, Report, Subscriber

from .simulation import Simulation, Transmitters

BROKER = {"protocol": "mqtt", "host": "127.0.0.1", "period": "15 min"}


def sealed(topic, **register):
    """A heat meter that reports its register with a time stamp."""
    address = {"device": "broker", "topic": topic, "key": "energy", "time_key": "time"}
    return {
        "scheme": "heat-meter",
        "heat_register": address | {"unit": "GJ", "accuracy": "3 %", "max_power": "5 MW"} | register,
    }


class Senders(Transmitters):
    def __init__(self, clock):
        super().__init__(clock)
        self.queue = {}
        """The messages that have not been confirmed, by their numbers."""
        self.sent = 0
        self.is_connected = True

    def send(self, topic, value, stamp=None, retained=False):
        self.sent += 1
        self.queue[self.sent] = topic, value, stamp, retained

    def open(self, name, device, signals):
        if device.protocol != "mqtt":
            return super().open(name, device, signals)
        return _Session(self, name, [signal.topic for signal in signals])


class _Session(Subscriber):
    def __init__(self, field, name, topics):
        super().__init__(name, len(topics), field.clock.monotonic)
        self._field, self._topics, self._delivered = field, topics, 0

    def collect(self):
        field = self._field
        numbers = [number for number in field.queue if number > self._delivered]
        self._delivered = field.sent
        reports = [
            Report(place, value, stamp, self._clock(), retained, "unreadable" if math.isnan(value) else None)
            for topic, value, stamp, retained in map(field.queue.get, numbers)
            for place, own in enumerate(self._topics)
            if own == topic
        ]
        error = None if field.is_connected else "refused"
        return Delivery(reports, field.is_connected, error, lambda: [field.queue.pop(one, 0) for one in numbers])

    def listen(self, ledger_id):
        pass

    def hang_up(self):
        pass

    def details(self):
        return []

    async def settled(self):
        pass

    _read = _close = settled


class Radio(Simulation):
    def __init__(self, folder, site, now):
        super().__init__(folder, site, now)
        self.field = Senders(self.clock)
        self.send = self.field.send

    async def until(self, time):
        while not self.meter.latest or self.meter.latest.time < time:
            await self.run(1)

    def skip_to(self, time):
        self.clock.elapsed += time - self.clock.now()

    def shown(self, circuit):
        return self.meter.compiled.figures.snapshot(self.meter.latest.outcome)["circuits"][circuit]
