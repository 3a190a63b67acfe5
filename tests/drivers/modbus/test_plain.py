"""The short cut for small devices must give what the decoder's arrays give, whatever the registers hold."""

import random
import struct

import numpy as np
import pytest

from heatledger.config.protocols import Address
from heatledger.config.protocols.modbus import ModbusTcp
from heatledger.drivers.modbus import plain
from heatledger.drivers.modbus.decode import Decoder
from heatledger.drivers.modbus.layout import resolve

DEVICE = ModbusTcp(protocol="modbus-tcp", host="127.0.0.1")
TYPES = ("int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64")
NOTABLE_WORDS = (0, 0, 1, 0x4290, 0x4290, 0x4049, 0x7FFF, 0x8000, 0xFFFF, 0x7F80, 0x7FF0, 9999)


def random_signal(draw):
    keys = {
        "holding": draw.randrange(8),
        "type": draw.choice(TYPES),
        "order": draw.choice(("ABCD", "ABCD", "CDAB", "BADC", "DCBA")),
        "scale": draw.choice((1, 0.1, -3)),
        "offset": draw.choice((0, -273.15)),
    }
    return Address(device="plc", **keys, **draw.choice(({}, {}, {"no_value": []}, {"no_value": [9999, 0]})))


@pytest.mark.parametrize("seed", range(4))
def test_the_short_cut_changes_no_bit_of_any_poll(seed, monkeypatch):
    draw = random.Random(seed)
    judged = []
    judge = Decoder._judge
    monkeypatch.setattr(Decoder, "_judge", lambda self, *poll: judged.append(self) or judge(self, *poll))
    short_cuts = 0
    for _ in range(50):
        readings = [resolve(DEVICE, random_signal(draw)) for _ in range(draw.randint(1, 4))]
        quick = Decoder(readings, longest=125, gap=0)
        with monkeypatch.context() as patch:
            patch.setattr(plain, "MOST_READINGS", 0)
            thorough = Decoder(readings, longest=125, gap=0)
        size = sum(block.size for block in quick.blocks)
        for _ in range(20):
            words = draw.choices(NOTABLE_WORDS, k=size) if draw.random() < 0.8 else [draw.choice(NOTABLE_WORDS)] * size
            data = struct.pack(f">{size}H", *words)
            values, quality, _ = quick.decode(data, {})
            expected, expected_quality, _ = thorough.decode(data, {})
            assert quality.tolist() == expected_quality.tolist()
            assert values.dtype == np.float64 and values.tobytes() == expected.tobytes()
        assert judged.count(thorough) == 20
        short_cuts += 20 - judged.count(quick)
    assert 100 < short_cuts < 900
