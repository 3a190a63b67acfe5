"""Readings come back as they were stored, however their rows are packed. A list of blocks is the oracle."""

import sqlite3
from dataclasses import replace

import numpy as np
import pytest

from heatledger.calc.plant.readings import Readings
from heatledger.calc.states import Quality
from heatledger.daemon.ledger.file import LedgerError
from heatledger.daemon.ledger.readings import Block
from heatledger.daemon.ledger.store import Ledger
from support.booking import HOUR, START
from support.sites import NEVER


class Store:
    def __init__(self, folder, columns, seed=0):
        self.ledger = Ledger(folder, write=True)
        self.ledger.db.execute("PRAGMA synchronous=OFF")
        self.names = tuple(f"c{column}" for column in range(columns))
        self.random = np.random.default_rng(seed)
        self.values, self.quality = self.random.random(columns), np.zeros(columns, np.uint8)
        self.blocks, self.time, self.issued = [], START + HOUR - 100_000, 0

    def add(self, changes, samples=1, restart=False, period=1000):
        values, quality = [], []
        for _ in range(samples):
            for column in self.random.integers(len(self.names), size=changes):
                is_read = self.random.random() < 0.7
                self.values[column] = self.random.random() if is_read else np.nan
                self.quality[column] = 0 if is_read else self.random.choice([Quality.REPEATED, Quality.NO_REPLY])
            values.append(self.values.copy())
            quality.append(self.quality.copy())
        times = self.time + period * np.arange(samples)
        readings = Readings(times, np.array(values), np.array(quality), (times == times[0]) & restart)
        durations = np.full(samples, period)
        stored = self.ledger.readings
        stored.add(readings, durations, 1, stored.layout_of(self.names), False, self.time)
        self.issued += 1
        self.time += samples * period
        self.blocks.append(Block(1, self.names, False, readings, durations, np.full(samples, self.issued)))

    def rewrite(self, place, split=False, ledger=None):
        block = self.blocks[place]
        block = block[np.r_[0 : len(block.ids), [-1] * int(split)].astype(int)]
        if split:
            half = block.durations[-1] // 3
            block.durations[-2:] = half, block.durations[-1] - half
            block.readings.times[-1] += half
            block.readings.restarts[-1] = False
        block.readings.values[-1, self.random.integers(len(self.names))] = self.random.random()
        (ledger or self.ledger).readings.rewrite(block)
        self.blocks[place] = block

    def seal(self, now=NEVER, steps=1000):
        for _ in range(steps):
            if not self.ledger.readings.sealing.step(now):
                break

    def size(self):
        return self.ledger.db.execute("SELECT total(length(numbers) + 60) FROM readings").fetchone()[0]

    def check(self):
        stored, blocks = self.ledger.readings, self.blocks
        same(stored.between(0, NEVER), blocks)
        assert stored.count() == len(blocks)
        if not blocks:
            return
        assert stored.ids() == range(blocks[0].ids[0], blocks[-1].ids[0] + 1)
        start, stop = np.sort(self.random.integers(start_of(blocks[0]) - 5000, self.time + 5000, 2)).tolist()
        same(stored.between(start, stop), [b for b in blocks if start_of(b) < stop and stop_of(b) > start])
        assert stored.next_start(start) == next((start_of(b) for b in blocks if start_of(b) >= start), None)
        first, last = np.sort(self.random.integers(0, self.issued + 2, 2)).tolist()
        same(stored.by_id(first, last), [b for b in blocks if first <= b.ids[0] <= last])
        later = [b for b in blocks if b.ids[0] > first]
        assert sum(stop - start for start, stop in stored.stored_after(first)) == sum(b.durations.sum() for b in later)
        times = np.sort(self.random.integers(start, stop + 1, 9))
        ends = [(b.readings.times[:, None], (b.readings.times + b.durations)[:, None]) for b in blocks]
        standing = [b[((lo <= times) & (times < hi)).any(axis=1)] for b, (lo, hi) in zip(blocks, ends, strict=True)]
        same(stored.at(times.tolist()), [b for b in standing if len(b.ids)])


def start_of(block):
    return int(block.readings.times[0])


def stop_of(block):
    return int(block.readings.times[-1] + block.durations[-1])


def same(found, expected):
    def columns(blocks):
        rows = [(*vars(block.readings).values(), block.durations, block.ids) for block in blocks]
        return [np.concatenate(column).view(np.uint8) for column in zip(*rows, strict=True)]

    for ours, theirs in zip(columns(found), columns(expected), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("columns", "seed", "seals"),
    [(3, 0, False), (40, 1, False), (300, 3, False), (3, 5, True), (40, 2, True), (300, 4, True)],
)
def test_any_order_of_storing_sealing_rewriting_pruning_and_withdrawing(tmp_path, columns, seed, seals):
    store = Store(tmp_path, columns, seed)
    random, packings = store.random, set()
    for _ in range(40):
        with store.ledger.writing() as ledger:
            changes, samples = random.choice([0, 1, 1, 5, 3 * columns]), int(random.choice([1, 1, 1, 4]))
            for _ in range(random.integers(1, 25)):
                store.add(changes, samples, restart=random.random() < 0.02)
            store.time += 7000 * int(random.random() < 0.1)
            if seals and random.random() < 0.5:
                store.seal(random.choice([store.time, NEVER]).item(), steps=random.integers(1, 9))
            for _ in range(random.integers(3)):
                place = random.choice([-1, random.integers(len(store.blocks))])
                store.rewrite(place, split=random.random() < 0.3 and store.blocks[place].durations[-1] > 9)
            if random.random() < 0.2:
                pruned = ledger.readings.prune(NEVER, int(random.integers(1, 60)))
                store.blocks = [block for block in store.blocks if block.ids[0] not in pruned]
            if random.random() < 0.2 and store.blocks:
                since = int(random.integers(start_of(store.blocks[0]), store.time))
                runs = ledger.readings.withdraw(since, NEVER)
                gone = [block for block in store.blocks if start_of(block) >= since]
                assert [n for first, last in runs for n in range(first, last + 1)] == [b.ids[0] for b in gone]
                store.blocks = store.blocks[: len(store.blocks) - len(gone)]
                store.check()
                ledger.readings.put_back(runs)
                for block in gone:
                    store.issued += 1
                    store.blocks.append(replace(block, ids=np.full(len(block.ids), store.issued)))
            store.check()
            packings |= {*ledger.db.execute("SELECT packing, blocks > 1 FROM readings")}
    assert {packing for packing, _ in packings} == ({0, 1, 2, 3} if seals else {0, 1, 2})
    assert any(is_shared for _, is_shared in packings)
    store.ledger.close()


def test_cycles_in_which_nothing_changes_take_no_room(tmp_path):
    store = Store(tmp_path, 30)
    with store.ledger as ledger, ledger.writing():
        for _ in range(200):
            store.add(0)
        before = store.size()
        for _ in range(1000):
            store.add(0)
        assert store.size() == before
        store.check()


def test_a_lone_sample_takes_room_only_for_its_readings(tmp_path):
    store = Store(tmp_path, 3000)
    store.values[:], store.quality[:] = np.nan, Quality.UNFINISHED
    with store.ledger as ledger, ledger.writing():
        for _ in range(5):
            store.add(1, restart=True)
        before = store.size()
        store.add(1, restart=True)
        assert store.size() - before < 200
        store.check()


def test_readings_that_all_change_stay_dense(tmp_path):
    store = Store(tmp_path, 18)
    with store.ledger as ledger, ledger.writing():
        for _ in range(200):
            store.add(100)
        assert ledger.db.execute("SELECT count(*), max(packing) FROM readings").fetchone() == (200, 0)


def test_a_rollback_and_another_writer_leave_no_false_sample_to_go_on_from(tmp_path):
    store = Store(tmp_path, 300)
    with store.ledger as ledger:
        with ledger.writing():
            for _ in range(10):
                store.add(2)
        with ledger.trying():
            store.add(50)
        store.blocks.pop()
        store.issued -= 1
        store.time -= 1000
        with ledger.writing():
            for _ in range(10):
                store.add(2)
        with Ledger(tmp_path, write=True) as other, other.writing():
            store.rewrite(-1, ledger=other)
        with ledger.writing():
            store.add(2)
            store.check()


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM readings",
        "UPDATE readings SET numbers = substr(numbers, 2)",
        "UPDATE readings SET numbers = zeroblob(length(numbers))",
        "UPDATE readings SET blocks = 0",
        "UPDATE readings SET packing = 7",
    ],
)
def test_a_damaged_row_is_reported_and_spoils_only_the_time_to_the_next_fresh_one(tmp_path, damage):
    store = Store(tmp_path, 300)
    with store.ledger as ledger:
        with ledger.writing():
            for _ in range(300):
                store.add(20)
        rows = ledger.db.execute("SELECT id, start, packing FROM readings WHERE packing").fetchall()
        assert [packing for *_, packing in rows[1:3]] == [1, 1]
        fresh = next(start for _, start, packing in rows[1:] if packing == 2)
        with sqlite3.connect(ledger.path) as db:
            db.execute(f"{damage} WHERE id = {rows[1][0]}")
        db.close()
        with pytest.raises(LedgerError, match="block of readings"), ledger.reading():
            list(ledger.readings.at([rows[2][1]]))
        with ledger.writing():
            same(ledger.readings.between(fresh, NEVER), [block for block in store.blocks if start_of(block) >= fresh])
            assert ledger.readings.prune(rows[2][1], 1000)
