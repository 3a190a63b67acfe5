"""All that one seed draws, and its site file."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .instruments import Circuit, draw_circuit
from .mishaps import KINDS, Mishap, Script, draw_mishaps
from .plant import PRESSURE_MPA

START_MS = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv
HOUR_MS = 3_600_000
HOLD_SLOTS = 3
BALANCE = "all"


@dataclass(frozen=True)
class Scenario:
    seed: int
    hours: int
    slots_in_hour: int
    circuits: tuple[Circuit, ...]
    mishaps: tuple[Mishap, ...]

    @property
    def slots(self):
        return self.hours * self.slots_in_hour

    @property
    def period_ms(self):
        return HOUR_MS // self.slots_in_hour

    @property
    def stop_ms(self):
        return START_MS + self.hours * HOUR_MS

    @property
    def instruments(self):
        """An instrument's place here gives its address."""
        return [one for circuit in self.circuits for one in circuit.instruments]

    @cached_property
    def script(self):
        return Script(self.circuits, self.mishaps, self.slots, START_MS)

    def site(self, customer="School", pressure_accuracy="1 %"):
        """Neither argument bears on any amount."""
        entries = {
            one.signal: {"device": one.device, "input": 4 * place, "type": "float64", **one.keys}
            for place, one in enumerate(self.instruments)
        }
        pressure = {"value": f"{PRESSURE_MPA} MPa", "accuracy": pressure_accuracy}
        nodes = {}
        circuits = {}
        for circuit in self.circuits:
            supply = f"{circuit.name}1"
            back = f"{circuit.name}2"
            nodes[supply] = {
                "temperature": entries[circuit.supply.signal],
                "pressure": pressure,
                "counter" if circuit.meter.is_total else "flow": entries[circuit.meter.signal],
            }
            nodes[back] = {"temperature": entries[circuit.back.signal], "pressure": pressure}
            optional = {
                "heat_register": circuit.register and entries[circuit.register.signal],
                "mode": circuit.mode,
                "estimate": circuit.estimate_kw and {"power": f"{circuit.estimate_kw} kW"},
            }
            circuits[circuit.name] = {"scheme": "one-meter", "supply": supply, "return": back, "customer": customer}
            circuits[circuit.name] |= {key: value for key, value in optional.items() if value}
        if len(circuits) > 1:
            circuits[BALANCE] = {"scheme": "balance", "add": list(circuits)}
        minutes = 60 // self.slots_in_hour
        times = {"period": f"{minutes} min", "hold": f"{HOLD_SLOTS * minutes} min"}
        devices = {
            name: {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": 5020 + place}
            for place, name in enumerate(sorted(self.script.answers))
        }
        site = {"name": "Truth", "timezone": "Europe/Kyiv", **times}
        return {"site": site, "devices": devices, "nodes": nodes, "circuits": circuits}


def draw_scenario(seed, kinds=KINDS):
    """Leaving some kinds of mishap out changes nothing else."""
    random = np.random.default_rng(seed)
    hours, slots_in_hour = [(24, 6), (36, 4), (72, 2)][random.integers(3)]
    slots = hours * slots_in_hour
    names = "abc"[: random.choice([1, 2, 3], p=[0.65, 0.25, 0.1])]
    circuits = tuple(draw_circuit(random, name, slots, slots_in_hour) for name in names)
    mishaps = tuple(one for one in draw_mishaps(random, circuits, slots, slots_in_hour) if one.kind in kinds)
    return Scenario(seed, hours, slots_in_hour, circuits, mishaps)
