# Untried on hardware. The map is from section 7.1 of the maker's manual, whose register numbers are these plus one.
# The example is made up to fit the map; it is not a capture.
title: TUF-2000M ultrasonic flow meter
order: CDAB
points:
  # Error bits 0 to 5: no, weak or poor signal, empty pipe, hardware fault, adjusting gain.
  # Bit 12: the temperature circuit has failed. Bit 15: an analogue input is over its range.
  flow: {holding: 0, type: float32, unit: m3/h, status: {holding: 71, mask: 0x3F}}
  power: {holding: 2, type: float32, unit: GJ/h, status: {holding: 71, mask: 0x103F}}
  # A volume is (whole part + fraction) × 10^(n − 3), an energy (whole part + fraction) × 10^(n − 4).
  forward_volume:
    <<: &volume
      type: int32
      unit: m3
      scale: 0.001
      exponent: {holding: 1438}
      unit_code: {holding: 1437, codes: {0: m3, 1: l}}
    holding: 8
    plus: {holding: 10, type: float32}
  reverse_volume: {<<: *volume, holding: 12, plus: {holding: 14, type: float32}}
  net_volume: {<<: *volume, holding: 24, plus: {holding: 26, type: float32}}
  forward_energy:
    <<: &energy
      type: int32
      unit: GJ
      scale: 0.0001
      exponent: {holding: 1439}
      unit_code: {holding: 1440, codes: {0: GJ, 1: kcal, 2: kWh, 3: BTU}}
    holding: 16
    plus: {holding: 18, type: float32}
  net_energy: {<<: *energy, holding: 28, plus: {holding: 30, type: float32}}
  t1: {holding: 32, type: float32, unit: degC, status: &thermometers {holding: 71, mask: 0x1000}}
  t2: {holding: 34, type: float32, unit: degC, status: *thermometers}
  ai3: {holding: 36, type: float32, status: &inputs {holding: 71, mask: 0x8000}}
  ai4: {holding: 38, type: float32, status: *inputs}
  ai5: {holding: 40, type: float32, status: *inputs}
  signal_quality: {holding: 91, type: uint16, bits: [0, 7]}
example:
  holding:
    0: "0000 4148 0000 3FC0"  # 12.5, 1.5
    8: "86A0 0001 0000 3E80 0002 0000 0000 3F00 03E8 0000 0000 3F00"  # 100000 + 0.25, 2 + 0.5, 1000 + 0.5
    24: "869D 0001 0000 3F40 03E8 0000 0000 0000"  # 99997 + 0.75, 1000 + 0
    32: "0000 428C 0000 4220 0000 3F00 0000 0000 0000 4080"  # 70, 40, 0.5, 0, 4
    71: "0000"
    91: "0355"
    1437: "0001 0004 0004 0002"  # litres × 10, kWh × 1
  values:
    flow: 12.5
    power: 1.5
    forward_volume: 1000.0025
    reverse_volume: 0.025
    net_volume: 999.9775
    forward_energy: 3.6018
    net_energy: 3.6
    t1: 70
    t2: 40
    ai3: 0.5
    ai4: 0
    ai5: 4
    signal_quality: 85
