# Untried on hardware, and taken from second-hand notes on the data sheet, which leave the byte order open.
# The example is made up to fit the map; it is not a capture.
title: Kamstrup MULTICAL 403, 603 and 803 with module HC-003-67 or HC-003-82, datagram 300
points:
  # 0x4F800000 stands for a value that the meter lacks.
  flow:
    {holding: 0, type: float32, unit: m3/h, no_value: 0x4F800000, unit_code: {holding: 82, codes: {41: l/h, 42: m3/h}}}
  power:
    {holding: 4, type: float32, unit: kW, no_value: 0x4F800000, unit_code: {holding: 84, codes: {21: W, 22: kW, 23: MW}}}
  # A shorted sensor is sent as exactly 0 °C, an open one as 185 °C.
  t1: {holding: 6, type: float32, unit: degC, no_value: [0x4F800000, 0, 185], unit_code: {holding: 85, codes: {37: degC}}}
  t2: {holding: 8, type: float32, unit: degC, no_value: [0x4F800000, 0, 185], unit_code: {holding: 86, codes: {37: degC}}}
  # Codes 5 to 12 are those of the maker's serial protocol, whose other codes match this map's.
  heat:
    holding: 20
    type: float32
    unit: MWh
    no_value: 0x4F800000
    unit_code:
      holding: 92
      codes: &energy {1: Wh, 2: kWh, 3: MWh, 4: GWh, 5: J, 6: kJ, 7: MJ, 8: GJ, 9: cal, 10: kcal, 11: Mcal, 12: Gcal}
  cooling: {holding: 24, type: float32, unit: MWh, no_value: 0x4F800000, unit_code: {holding: 94, codes: *energy}}
  volume: {holding: 52, type: float32, unit: m3, no_value: 0x4F800000, unit_code: {holding: 108, codes: {39: l, 40: m3}}}
example:
  holding:
    0: "44BB 8000"  # 1500
    4: "4252 0000 428C 0000 4339 0000"  # 52.5, 70, 185
    20: "47C3 5000"  # 100000
    24: "4F80 0000"
    52: "4640 E600"  # 12345.5
    82: "0029"
    84: "0016 0025 0025"
    92: "0002"
    94: "0002"
    108: "0028"
  values: {flow: 1.5, power: 52.5, t1: 70, t2: no_value, heat: 100, cooling: no_value, volume: 12345.5}
