# An open source: the network loses water, and make-up replaces it. The heat in the make-up counts from cold water.
# Every address, range and accuracy below is an example: put in those of your plant. Then:
#   heatledger check site.yaml              lists mistakes
#   heatledger probe site.yaml              reads every signal once
#   heatledger run site.yaml --data ledger  meters

site:
  name: My boiler house
  timezone: Europe/Kyiv     # archives close on this zone's hours
  period: 1 s               # the time between readings
  day_starts: "00:00"       # the contract hour
  standard: iso-5167        # for the orifice; or gost-8.586
  atmospheric_pressure: {value: 100 kPa, accuracy: 3 kPa}  # added to gauge pressures

devices:
  plc:
    protocol: modbus-tcp    # or modbus-rtu-tcp, modbus-rtu, modbus-ascii, opcua
    host: 127.0.0.1
    port: 502
    unit_id: 1
    order: ABCD             # the byte order; CDAB is the next most common

nodes:                      # a node is a metering point on one pipe
  supply:
    temperature:
      device: plc
      input: 0              # an input register, counted from zero; or 'holding'
      type: float32
      unit: degC
      accuracy: class A     # from the data sheet: class A, 0.5 K, 1 %, 0.25 % of span
    pressure:
      device: plc
      input: 2
      type: float32
      unit: MPa
      gauge: true           # false if the transmitter reads absolute pressure
      range: [0, 1.6]
      accuracy: 0.25 % of span
    dp:
      device: plc
      input: 4
      type: float32
      unit: kPa
      range: [0, 63]
      accuracy: 0.075 % of span
      cutoff: 0.1 % of span # below this the flow counts as zero
    meter: {type: orifice, taps: corner, bore: 110 mm, material: AISI 321}  # sizes at 20 degC
    pipe: {diameter: 207 mm, material: carbon-steel}
  return:
    temperature: {device: plc, input: 6, type: float32, unit: degC, accuracy: class A}
    pressure: {value: 0.4 MPa, accuracy: 0.1 MPa}  # a constant, absolute, and how far off it may be
  makeup:
    temperature: {device: plc, input: 8, type: float32, unit: degC, accuracy: class B}
    pressure: {value: 0.4 MPa, accuracy: 0.1 MPa}
    flow: {device: plc, input: 10, type: float32, unit: m3/h, range: [0, 20], accuracy: 1 %, cutoff: 0.05 m3/h}
  cold:                     # the raw water that the make-up is made from
    temperature: {value: 8 degC, accuracy: 4 K}
    pressure: {value: 0.3 MPa, accuracy: 0.1 MPa}

circuits:                   # a circuit is a heat balance over nodes
  network:
    scheme: supply-makeup   # return-makeup if the main meter is in the return; source for several mains
    supply: supply
    return: return
    makeup: makeup
    cold_water: cold
    mode: heating           # heat that flows backwards is a fault
    # tariff: 85 EUR/MWh

web: {host: 127.0.0.1, port: 8080}  # the live page

# influxdb: {url: "http://127.0.0.1:8086", database: heat}
