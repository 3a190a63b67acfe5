"""What goes wrong, and what the devices and the daemon do because of it."""

from dataclasses import dataclass

import numpy as np

OF_DEVICES = ("lost replies", "slow device", "outage")
OF_THERMOMETERS = ("dead thermometer", "thermometer at zero", "swapped thermometers")
OF_TOTALS = ("leading zero", "single zero", "hours of zero", "spike", "dip", "rocking", "reset")
OF_FLOWS = ("flow spike",)
OF_THE_DAEMON = ("restart", "crash", "reload", "clock unset", "clock ahead")
KINDS = (*OF_DEVICES, *OF_THERMOMETERS, *OF_TOTALS, *OF_FLOWS, *OF_THE_DAEMON)

_MOST_HOURS = {
    "lost replies": 48,
    "slow device": 12,
    "outage": 26,
    "dead thermometer": 26,
    "thermometer at zero": 4,
    "swapped thermometers": 8,
    "leading zero": 3,
    "hours of zero": 26,
    "rocking": 24,
    "restart": 6,
    "crash": 6,
    "clock unset": 2,
    "clock ahead": 2,
}
"""The other kinds last for one slot."""
_QUIET_HOURS = 3
"""A run ends without mishaps, so that there are later readings by which to judge the earlier ones."""
_HOUR_MS = 3_600_000


@dataclass(frozen=True)
class Mishap:
    kind: str
    target: str
    """A device or a signal; nothing for the daemon."""
    start: int
    stop: int
    size: float
    """From 0 to 1. Each kind takes from it how bad it is."""

    def __str__(self):
        return f"{self.kind}{self.target and ' of ' + self.target}, slots {self.start} to {self.stop - 1}"


def _targets(kind, circuits):
    instruments = [one for circuit in circuits for one in circuit.instruments]
    if kind in OF_DEVICES:
        return sorted({one.device for one in instruments})
    if kind == "swapped thermometers":
        return [circuit.name for circuit in circuits]
    if kind in OF_THERMOMETERS:
        return [one.signal for one in instruments if one.kind == "thermometer"]
    if kind == "reset":
        # Near its rollover, nothing could tell a counter's reset from its rolling over.
        totals = [one for one in instruments if one.is_total]
        return [one.signal for one in totals if one.shown[-1] < 0.9 * one.keys.get("rollover", np.inf)]
    if kind in OF_TOTALS:
        return [one.signal for one in instruments if one.is_total]
    return [one.signal for one in instruments if one.kind == "flow"] if kind in OF_FLOWS else [""]


def draw_mishaps(random, circuits, slots, slots_in_hour):
    last = slots - _QUIET_HOURS * slots_in_hour
    for kind in random.choice(KINDS, random.integers(9)).tolist():
        if targets := _targets(kind, circuits):
            start = 0 if kind == "leading zero" else int(random.integers(slots_in_hour, last))
            length = round((_MOST_HOURS.get(kind, 0) * slots_in_hour) ** random.random()) or 1
            if kind in ("lost replies", "hours of zero", "rocking"):
                length = int(random.integers(slots_in_hour, _MOST_HOURS[kind] * slots_in_hour))
            yield Mishap(kind, str(random.choice(targets)), start, min(start + length, last), random.random())


class Script:
    """What happens in each slot, once the mishaps have acted on the instruments."""

    def __init__(self, circuits, mishaps, slots, start_ms):
        self._instruments = {one.signal: one for circuit in circuits for one in circuit.instruments}
        devices = {one.device for one in self._instruments.values()}
        self.sent = {signal: one.shown.copy() for signal, one in self._instruments.items()}
        """By signal. NaN is a value that the device marks as bad."""
        self.genuine = {signal: np.ones(slots, bool) for signal in self.sent}
        self.resets = {}
        """By signal, the first slot that shows the new total."""
        self.answers = {device: np.ones(slots, bool) for device in devices}
        self.delay = {device: np.zeros(slots) for device in devices}
        """How many periods a reply takes."""
        self.swapped = {circuit.name: np.zeros(slots, bool) for circuit in circuits}
        self.running = np.ones(slots, bool)
        self.ends = {}
        """By slot, the `restart` or `crash` that ends the daemon just before it."""
        self.reloads = set()
        self.clock_error_ms = np.zeros(slots, np.int64)

        for mishap in mishaps:
            if mishap.kind == "reset" and mishap.target not in self.resets:
                self._reset(mishap)
        for signal, one in self._instruments.items():
            if "rollover" in one.keys:
                self.sent[signal] %= one.keys["rollover"]
        for mishap in mishaps:
            if mishap.kind in OF_DEVICES:
                self._disturb_device(mishap)
            elif mishap.kind in OF_THE_DAEMON:
                self._disturb_daemon(mishap, start_ms)
            elif mishap.kind == "swapped thermometers":
                self.swapped[mishap.target][mishap.start : mishap.stop] = True
            elif mishap.kind != "reset":
                self._falsify(mishap)
        for circuit in circuits:
            self._swap(circuit)

    def _reset(self, mishap):
        sent = self.sent[mishap.target]
        sent[mishap.start :] -= sent[mishap.start - 1]
        self.resets[mishap.target] = mishap.start

    def _swap(self, circuit):
        swapped = self.swapped[circuit.name]
        supply = self.sent[circuit.supply.signal]
        back = self.sent[circuit.back.signal]
        # Beside a dead partner, nothing could tell that a thermometer reads the wrong pipe.
        swapped &= self.genuine[circuit.supply.signal] & self.genuine[circuit.back.signal]
        supply[swapped], back[swapped] = back[swapped], supply[swapped]
        for thermometer in (circuit.supply, circuit.back):
            self.genuine[thermometer.signal][swapped] = False

    def _disturb_device(self, mishap):
        during = np.arange(mishap.start, mishap.stop)
        if mishap.kind == "slow device":
            self.delay[mishap.target][during] = 0.9 + mishap.size
            return
        if mishap.kind == "lost replies":
            during = during[np.random.default_rng(mishap.start).random(len(during)) < 0.1 + 0.3 * mishap.size]
        self.answers[mishap.target][during] = False

    def _disturb_daemon(self, mishap, start_ms):
        during = slice(mishap.start, mishap.stop)
        if mishap.kind == "reload":
            self.reloads.add(mishap.start)
        elif mishap.kind == "clock unset":
            self.ends[mishap.start] = "crash"
            self.clock_error_ms[during] = -start_ms
        elif mishap.kind == "clock ahead":
            if mishap.start % 2:
                self.ends[mishap.start] = "restart"
            self.clock_error_ms[during] = _HOUR_MS * (5 if mishap.size < 0.5 else 96 if mishap.size < 0.9 else 8760)
        else:
            self.ends[mishap.start] = mishap.kind
            self.running[mishap.start : mishap.stop - 1] = False

    def _falsify(self, mishap):
        instrument = self._instruments[mishap.target]
        sent = self.sent[mishap.target]
        during = np.arange(mishap.start, mishap.stop)
        if mishap.kind == "dead thermometer":
            sent[during] = np.nan
        elif mishap.kind == "flow spike":
            sent[during] = 0x7FFFFFFF / 1000
        elif mishap.kind == "spike":
            # From a tenth of what the whole run counts to a hundred times as much.
            sent[during] += np.ptp(instrument.shown) * 10 ** (3 * mishap.size - 1)
        elif mishap.kind == "dip":
            sent[during] *= 0.1 + 0.8 * mishap.size
        elif mishap.kind == "rocking":
            # A total that stands still falls back by its last digit in every other reading.
            stands = instrument.shown[during] == instrument.shown[during - 1]
            during = during[stands & (during % 2 == 0) & (sent[during] >= instrument.step)]
            sent[during] -= instrument.step
        else:
            sent[during] = 0
        self.genuine[mishap.target][during] = False
