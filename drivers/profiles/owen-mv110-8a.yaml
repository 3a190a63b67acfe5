# Untried on hardware, and taken from a public decoder. The example is made up to fit the map; it is not a capture.
# Each input has six registers: decimal places, reading, status, time, and a float. The float is used, high word first,
# because the whole number is rounded. Its unit is whatever the input is set up for.
title: OWEN MV110-8A analogue input module
max_gap: 3
points:
  input1: {input: 4, type: float32, status: {input: 2}}
  input2: {input: 10, type: float32, status: {input: 8}}
  input3: {input: 16, type: float32, status: {input: 14}}
  input4: {input: 22, type: float32, status: {input: 20}}
  input5: {input: 28, type: float32, status: {input: 26}}
  input6: {input: 34, type: float32, status: {input: 32}}
  input7: {input: 40, type: float32, status: {input: 38}}
  input8: {input: 46, type: float32, status: {input: 44}}
example:
  input:
    0: "0001 02C1 0000 1234 428D 0000"
    6: "0002 FDDA 0000 1240 C0B0 0000"
    12: "0001 0006 0000 124C 3F20 0000"  # the whole number says 0.6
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
