"""The instruments of a circuit: what they show while nothing goes wrong, and how the site file describes them."""

from dataclasses import dataclass, field

import numpy as np

from .plant import Truth, draw_truth

THERMOMETER_LIMIT_K = 0.3
METER_LIMIT = 0.02
_SHARE_OF_LIMIT = 2 / 3
"""U covers 95 % of all sets of instruments, and every set of three that err by at most this share of their limits.

Each then errs by at most 2/√3 of its standard uncertainty, and by Cauchy's inequality their sum by at most k = 2.
"""


@dataclass(frozen=True)
class Instrument:
    signal: str
    device: str
    kind: str
    """`thermometer` or `flow`; or a total that is `fine`, `coarse` or `rare`, which is to say rarely renewed."""
    keys: dict
    """Its entry in the site file, without its address."""
    shown: np.ndarray = field(repr=False)
    """At the start of each slot. A total is given as if it never rolled over."""
    gain: float = 1.0
    step: float = 0.0
    renewed_every: int = 1
    """In slots."""

    @property
    def is_total(self):
        return self.kind not in ("thermometer", "flow")

    @property
    def by_volume(self):
        return self.keys["unit"].startswith("m3")


@dataclass(frozen=True)
class Circuit:
    name: str
    truth: Truth
    supply: Instrument
    back: Instrument
    meter: Instrument
    register: Instrument | None
    mode: str | None
    estimate_kw: float

    @property
    def instruments(self):
        return [one for one in (self.supply, self.back, self.meter, self.register) if one]


def _error(random, limit):
    return random.uniform(-1, 1) * limit * _SHARE_OF_LIMIT


def _thermometer(random, signal, device, celsius):
    keys = {"unit": "degC", "accuracy": f"{THERMOMETER_LIMIT_K} K"}
    return Instrument(signal, device, "thermometer", keys, celsius + _error(random, THERMOMETER_LIMIT_K))


def _flow(random, signal, device, unit, hourly):
    keys = {"unit": f"{unit}/h", "accuracy": f"{100 * METER_LIMIT} %"}
    if random.random() < 0.5:
        keys["range"] = [0, float(np.ceil(1.2 * hourly.max()))]
    gain = 1 + _error(random, METER_LIMIT)
    return Instrument(signal, device, "flow", keys, hourly * gain, gain)


def _total(random, signal, device, unit, amounts, *, kind, slots_in_hour):
    """A counter, or with the unit GJ a heat register. The site file tells only some of what is true of it."""
    hourly = slots_in_hour * amounts.mean()
    step = 10.0 ** int(np.floor(np.log10(hourly)) - 3)
    if kind == "coarse":
        step = float(f"{hourly * random.uniform(0.3, 3):.1g}")
    rhythms = [hours * slots_in_hour for hours in (1, 2, 6, 24, 24) if 3 * hours * slots_in_hour <= len(amounts)]
    renewed_every = int(random.choice(rhythms)) if kind == "rare" else 1
    gain = 1 + _error(random, METER_LIMIT)

    keys = {"unit": unit, "accuracy": f"{100 * METER_LIMIT} %"}
    capacity = 10.0 ** int(np.ceil(np.log10(20_000 * hourly)))
    first = capacity * random.uniform(0.05, 0.8)
    if random.random() < 0.4:
        keys["rollover"] = capacity
        if random.random() < 0.7:
            first = capacity - amounts.sum() * random.uniform(0.1, 0.9)
    if random.random() < 0.5:
        highest = float(f"{1.2 * slots_in_hour * amounts.max():.2g}")
        keys |= {"max_power": f"{highest / 3.6:.4f} MW"} if unit == "GJ" else {"max_flow": f"{highest} {unit}/h"}
    if random.random() < 0.5:
        keys["resolution"] = step
    if kind == "rare" and random.random() < 0.5:
        keys["refresh"] = f"{renewed_every // slots_in_hour} h"

    counted = first + gain * (np.cumsum(amounts) - amounts)
    slots = np.arange(len(amounts))
    renewed_at = np.maximum(0, slots - (slots - random.integers(renewed_every)) % renewed_every)
    return Instrument(
        signal, device, kind, keys, step * np.floor(counted[renewed_at] / step), gain, step, renewed_every
    )


def draw_circuit(random, name, slots, slots_in_hour):
    truth = draw_truth(random, slots, slots_in_hour)
    device = f"meter-{name}"
    thermometers_on = device if random.random() < 0.5 else "plc"
    kind = str(random.choice(["flow", "fine", "coarse", "rare"], p=[0.25, 0.35, 0.2, 0.2]))
    unit = "t" if random.random() < 0.6 else "m3"
    amounts = truth.tonnes if unit == "t" else truth.cubic_metres
    if kind == "flow":
        meter = _flow(random, f"{name}1.flow", device, unit, amounts * slots_in_hour)
    else:
        meter = _total(random, f"{name}1.counter", device, unit, amounts, kind=kind, slots_in_hour=slots_in_hour)
    register = None
    if random.random() < 0.35:
        kind = "fine" if kind == "flow" else kind
        signal = f"{name}.heat_register"
        register = _total(random, signal, device, "GJ", truth.gj, kind=kind, slots_in_hour=slots_in_hour)
    return Circuit(
        name=name,
        truth=truth,
        supply=_thermometer(random, f"{name}1.temperature", thermometers_on, truth.supply_c),
        back=_thermometer(random, f"{name}2.temperature", thermometers_on, truth.return_c),
        meter=meter,
        register=register,
        mode="heating" if random.random() < 0.5 else None,
        estimate_kw=round(truth.gj.mean() * slots_in_hour / 3.6e-3) if random.random() < 0.3 else 0,
    )
