# Untried on hardware, and taken from a public decoder. The example is made up to fit the map; it is not a capture.
# Each input has six registers: decimal places, reading, status, time, and a float. The whole-number reading
# is used because it does not depend on the byte order. Its unit is whatever the input is set up for.
title: OWEN MV110-8A analogue input module
max_gap: 3
points:
  input1: {input: 1, type: int16, decimals: {input: 0}, status: {input: 2}}
  input2: {input: 7, type: int16, decimals: {input: 6}, status: {input: 8}}
  input3: {input: 13, type: int16, decimals: {input: 12}, status: {input: 14}}
  input4: {input: 19, type: int16, decimals: {input: 18}, status: {input: 20}}
  input5: {input: 25, type: int16, decimals: {input: 24}, status: {input: 26}}
  input6: {input: 31, type: int16, decimals: {input: 30}, status: {input: 32}}
  input7: {input: 37, type: int16, decimals: {input: 36}, status: {input: 38}}
  input8: {input: 43, type: int16, decimals: {input: 42}, status: {input: 44}}
example:
  input:
    0: "0001 02C1 0000 1234 428D 0000"
    6: "0002 FDDA 0000 1240 C0B0 0000"
    12: "0003 0271 0000 124C 3F20 0000"
    18: "0000 0064 0000 1258 42C8 0000"
    24: "0001 0000 F00D 1264 0000 0000"  # open sensor
    30: "0001 0000 F00C 1270 0000 0000"  # shorted sensor
    36: "0001 0000 F007 0000 0000 0000"  # switched off
    42: "0001 0000 0000 127C 0000 0000"
  values:
    input1: 70.5
    input2: -5.5
    input3: 0.625
    input4: 100
    input5: bad_status
    input6: bad_status
    input7: bad_status
    input8: 0
