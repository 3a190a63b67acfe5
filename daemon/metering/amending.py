"""Changing samples that have been stored: for a file that fills faults, and for totals that came late."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...calc.arrays import Flags, Indices, Times
from ...calc.plant.readings import cut, holds_total
from ...calc.states import Quality
from ...drivers.field import decoding
from ..compiled import CompiledSite
from ..ledger.readings import Block
from ..ledger.store import Ledger


def meanings(compiled: CompiledSite) -> dict[str, object]:
    """By signal, all that decides what its number stands for."""
    site = compiled.site
    return {
        name: (signal.device and decoding(site.devices[signal.device], signal), signal.unit)
        for name, _, signal in site.signals()
    }


def meters_and_meanings(compiled: CompiledSite) -> dict[str, tuple[str | None, object]]:
    """The same, with the serial number of each signal's meter."""
    meaning = meanings(compiled)
    return {name: (signal.serial_number, meaning[name]) for name, _, signal in compiled.site.signals()}


def split(block: Block, stored: CompiledSite, edges: Times) -> tuple[Block, Indices]:
    """A block with its samples split at rising edges, and the sample from which each piece comes."""
    samples, times, durations = cut(block.readings.times, block.durations, edges)
    whole = block[samples]
    is_later = times != whole.readings.times
    readings = replace(whole.readings, times=times, restarts=whole.readings.restarts & ~is_later)
    if is_later.any():
        # A counter's reading holds for its own instant alone.
        totals = {one.name for one in stored.plant.signals.counters if one.counter and not one.counter.per_row}
        is_total = np.array([name in totals for name in block.columns])
        repeats = is_later[:, None] & is_total & holds_total(readings.quality)
        readings.values[repeats] = np.nan
        readings.quality[repeats] = Quality.REPEATED
    return replace(whole, readings=readings, durations=durations), samples


def rewrite_changed(ledger: Ledger, pieces: Block, is_changed: Flags) -> None:
    """Store again each of the ledger's blocks of which a piece has changed. `pieces` holds those blocks whole."""
    edges = np.flatnonzero(np.diff(pieces.ids, prepend=-1, append=-1)).tolist()
    for first, last in pairwise(edges):
        if is_changed[first:last].any():
            ledger.readings.rewrite(pieces[first:last])
