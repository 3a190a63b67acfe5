"""Water's properties and a whole orifice node, beside other libraries, in this process."""

import statistics
import time

import numpy as np
from CoolProp import CoolProp

from heatledger import calc
from heatledger.calc.plant.readings import Readings
from support.sites import compile_site

from . import peers, plants
from .results import agree, at_least, note, show

STATES = 100_000


def race(rounds, **jobs):
    """Each job is a function and its number of samples. Returns their results, and the median µs a sample.

    The jobs take turns, so that all meet the same disturbances.
    """
    results, costs = {}, {name: [] for name in jobs}
    for _ in range(rounds):
        for name, (job, samples) in jobs.items():
            started = time.process_time()
            results[name] = job()
            costs[name].append(1e6 * (time.process_time() - started) / samples)
    return results, {name: statistics.median(cost) for name, cost in costs.items()}


def water(options):
    """Water's density, enthalpy and viscosity for a block of states"""
    t, p, _ = plants.readings(STATES // 2, 2).reshape(-1, 3).T
    kelvin, pascal, listed = t + 273.15, 1e6 * p, (t.tolist(), p.tolist())
    state, wanted = CoolProp.AbstractState("IF97", "Water"), [CoolProp.iDmass, CoolProp.iHmass, CoolProp.iviscosity]

    def coolprop():
        found, status = np.empty((STATES, 3)), np.empty(STATES, np.int32)
        state.fast_evaluate(CoolProp.PT_INPUTS, pascal, kelvin, np.array(wanted, np.int32), found, status)
        return found.T

    results, cost = race(
        options.rounds,
        heatledger=(lambda: calc.water(kelvin, pascal), STATES),
        seuif97=(lambda: peers.seuif97_block(*listed), STATES),
        CoolProp=(coolprop, STATES),
    )
    for name, each in cost.items():
        show(name, f"{each:.3f} µs a state")
    ours = results["heatledger"].density, results["heatledger"].enthalpy, results["heatledger"].viscosity
    agree("seuif97", ours, np.array(results["seuif97"]) * [[1], [1e3], [1]], 1e-9)
    agree("CoolProp", ours, results["CoolProp"], 1e-9)
    at_least("water, against the faster peer", min(cost["seuif97"], cost["CoolProp"]) / cost["heatledger"], 2, "×")
    note("seuif97 has no call for arrays, and is called from map(); CoolProp through its call for arrays")


def node(options):
    """A whole orifice node with its uncertainty budget"""
    values = plants.readings(STATES, 2)[:, :1]
    readings = Readings.of(1000 * np.arange(STATES), values.reshape(STATES, -1))

    def ours(gost):
        plant = compile_site(plants.site(1, gost=gost)).plant

        def evaluate():
            results = np.empty((3, STATES))
            for first in range(0, STATES, plant.block_size):
                block = slice(first, first + plant.block_size)
                outcome = plant.evaluate(readings[block])
                results[:, block] = outcome.shown.measured[0], outcome.enthalpy[0], outcome.shown.u95[0]
            return results

        return evaluate, STATES

    results, cost = race(
        options.rounds,
        iso=ours(gost=False),
        gost=ours(gost=True),
        iapws=(lambda: peers.orifice_loop(peers.iapws_water, values[:500, 0]), 500),
        seuif97=(lambda: peers.orifice_loop(peers.seuif97_water, values[:10_000, 0]), 10_000),
    )
    show("heatledger", f"{cost['iso']:.3f} µs a sample")
    show("heatledger, with GOST 8.586's edge and roughness factors", f"{cost['gost']:.3f} µs a sample")
    for peer, target in (("iapws", 300), ("seuif97", 20)):
        show(f"{peer} + fluids", f"{cost[peer]:.1f} µs a sample")
        agree(f"{peer} + fluids", results["iso"][:2, : results[peer].shape[1]], results[peer], 1e-9)
        at_least(f"node, against {peer} + fluids", cost[peer] / cost["iso"], target, "×")
    note("the peers compute no uncertainty and no state, and lack GOST's factors; iapws computes every property")
